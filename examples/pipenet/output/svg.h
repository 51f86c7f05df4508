/* What the map and its legend share. Lengths are in pixels, and y runs down the page. */
#ifndef PIPENET_SVG_H
#define PIPENET_SVG_H

#include "../output.h"

#define MAX_CLASSES 8 /* of pressure */

#define INK               "#1f2933"
#define FAINT_INK         "#616e7c"
#define NEGATIVE_COLOR    "#e5195e"
#define NO_PRESSURE_COLOR "#aab2bb"
#define CLOSED_PIPE_STYLE "stroke=\"#7b8794\" stroke-width=\"1.2\" stroke-dasharray=\"3 3\" stroke-linecap=\"butt\""

typedef enum {
  SYMBOL_RESERVOIR,
  SYMBOL_TANK,
  SYMBOL_PUMP,
  SYMBOL_VALVE,
  SYMBOL_CHECK_VALVE,
  NSYMBOLS
} Symbol;

typedef struct {
  FILE           *stream;
  const Snapshot *snapshot;

  PetscInt  nclasses;
  PetscReal first_break, class_width; /* class c ends at the pressure first_break + c * class_width */
  PetscReal max_flow, min_width, max_width;

  /* What the map has drawn, and so what the legend explains */
  PetscBool has_symbol[NSYMBOLS][3]; /* by LinkStatus */
  PetscBool has_negative, has_undetermined, has_closed_pipe;
} Picture;

#define Draw(picture, ...) ((void)fprintf((picture)->stream, __VA_ARGS__))

/* Pressures and flows are in the file's units */
PetscErrorCode PictureChooseScales(Picture *picture);
const char    *PicturePressureColor(Picture *picture, PetscReal pressure);
PetscReal      PictureFlowWidth(const Picture *picture, PetscReal flow);
void           PictureDrawText(const Picture *picture, const char text[], int max_characters);
void           PictureDefineSymbols(const Picture *picture);
void           PictureBeginSymbol(Picture *picture, Symbol symbol, LinkStatus status, Point at, PetscReal degrees,
                                  PetscReal size);
void           PictureDrawLegend(Picture *picture, Point corner);

#endif
