/* What the map, its symbols and its legend share. Lengths are in pixels, and y runs down the page. */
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
  PetscReal left, top, right, bottom;
} Box;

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

/* A symbol on the map */
typedef struct {
  Symbol    symbol;
  PetscInt  index; /* of its node or link */
  Point     at;
  PetscReal degrees;
} Mark;

/* A picture with its map laid out */
typedef struct {
  Picture        picture;
  const Network *network;
  Box            extent, frame; /* of the map, in its own units and on the page */
  PetscReal      scale, symbol_size;
  Mark          *marks;
  PetscInt       nmarks;
} Page;

static inline void Include(Box *box, Point p)
{
  *box =
      (Box){PetscMin(box->left, p.x), PetscMin(box->top, p.y), PetscMax(box->right, p.x), PetscMax(box->bottom, p.y)};
}

static inline Point OnPage(const Page *page, Point p)
{
  const Box *extent = &page->extent, *frame = &page->frame;

  return (Point){(frame->left + frame->right) / 2 + page->scale * (p.x - (extent->left + extent->right) / 2),
                 (frame->top + frame->bottom) / 2 - page->scale * (p.y - (extent->top + extent->bottom) / 2)};
}

static inline PetscInt CountSegments(const Page *page, PetscInt k)
{
  return 1 + page->network->map->first_vertex[k + 1] - page->network->map->first_vertex[k];
}

/* Point p of link k, from 0 at its start to CountSegments() at its end */
static inline Point LinkPoint(const Page *page, PetscInt k, PetscInt p)
{
  const Map  *map  = page->network->map;
  const Link *link = &page->network->links[k];

  if (p == 0) return OnPage(page, map->nodes[link->from]);
  return OnPage(page, p == CountSegments(page, k) ? map->nodes[link->to] : map->vertices[map->first_vertex[k] + p - 1]);
}

static inline PetscReal Distance(Point a, Point b)
{
  return hypot(b.x - a.x, b.y - a.y);
}

void           PageDrawNodeTitle(const Page *page, PetscInt i);
void           PageDrawLinkTitle(const Page *page, PetscInt k);
PetscErrorCode PageDrawSymbols(Page *page);

#endif
