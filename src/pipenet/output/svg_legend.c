/* The visual language of the picture (colours, widths and symbols), and the legend that explains it */
#include "svg.h"

#define ROW_HEIGHT 21
#define TEXT_INSET 40

static const char *const symbol_ids[] = {"reservoir", "tank", "pump", "valve", "check"};

/* The smallest of 1, 2 and 5 times a power of ten that is at least the value */
static PetscReal RoundUp(PetscReal value)
{
  const PetscReal power = PetscPowReal(10, PetscFloorReal(PetscLog10Real(value)));

  if (value <= power) return power;
  if (value <= 2 * power) return 2 * power;
  return value <= 5 * power ? 5 * power : 10 * power;
}

/* Round classes over all but the extreme pressures, which would otherwise leave the rest in one colour */
static void ChooseClasses(Picture *picture, PetscReal low, PetscReal high)
{
  const PetscReal least_span = 0.5 * picture->snapshot->network->units.pressure;

  low                  = PetscMax(low, 0);
  picture->class_width = RoundUp(PetscMax(high - low, least_span) / (MAX_CLASSES + 1));
  picture->first_break = (PetscFloorReal(low / picture->class_width) + 1) * picture->class_width;
  picture->nclasses    = (PetscInt)PetscClipInterval(
         PetscFloorReal((high - picture->first_break) / picture->class_width) + 2, 2, MAX_CLASSES);
}

PetscErrorCode PictureChooseScales(Picture *picture)
{
  const Snapshot *snapshot = picture->snapshot;
  const Network  *network  = snapshot->network;
  PetscReal      *pressures;
  PetscInt        n = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(network->njunctions + 1, &pressures));
  for (PetscInt j = 0; j < network->njunctions; j++) {
    if (!snapshot->solution->undetermined[j]) pressures[n++] = NodePressure(network, snapshot->solution, j);
  }
  PetscCall(PetscSortReal(n, pressures));
  ChooseClasses(picture, pressures[n / 25], pressures[PetscMax(n - 1 - n / 25, 0)]);
  PetscCall(PetscFree(pressures));
  for (PetscInt k = 0; k < network->nlinks; k++)
    picture->max_flow = PetscMax(picture->max_flow, PetscAbsReal(snapshot->solution->flow[k]));
  picture->max_flow  = PetscMax(picture->max_flow, 1e-4) * network->units.flow;
  picture->min_width = network->nlinks > 2000 ? 0.8 : 1.3;
  picture->max_width = network->nlinks > 2000 ? 6 : 8;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From light to dark, so that the order survives grey print and colour blindness */
static const char *ClassColor(const Picture *picture, PetscInt c)
{
  static const char *const colors[MAX_CLASSES] = {"#f0b400", "#a8c62a", "#55b85a", "#1fa187",
                                                  "#24839b", "#35609f", "#463a8c", "#440f54"};

  return colors[(c * (MAX_CLASSES - 1) + (picture->nclasses - 1) / 2) / (picture->nclasses - 1)];
}

/* NaN stands for a pressure that is undetermined */
const char *PicturePressureColor(Picture *picture, PetscReal pressure)
{
  const PetscReal c = PetscFloorReal((pressure - picture->first_break) / picture->class_width) + 1;

  if (PetscIsNanReal(pressure)) {
    picture->has_undetermined = PETSC_TRUE;
    return NO_PRESSURE_COLOR;
  }
  if (pressure < NEGATIVE_PRESSURE * picture->snapshot->network->units.pressure) {
    picture->has_negative = PETSC_TRUE;
    return NEGATIVE_COLOR;
  }
  return ClassColor(picture, (PetscInt)PetscClipInterval(c, 0, (PetscReal)(picture->nclasses - 1)));
}

/* By the square root, as a pipe's diameter goes with its flow */
PetscReal PictureFlowWidth(const Picture *picture, PetscReal flow)
{
  return picture->min_width +
         (picture->max_width - picture->min_width) * PetscSqrtReal(PetscAbsReal(flow) / picture->max_flow);
}

/* Text from the file, which must stay text */
void PictureDrawText(const Picture *picture, const char text[], int max_characters)
{
  for (const char *s = text; *s; s++) {
    if ((*s & 0xC0) != 0x80 && !max_characters--) {
      Draw(picture, "&#8230;");
      return;
    }
    if (*s == '<') Draw(picture, "&lt;");
    else if (*s == '>') Draw(picture, "&gt;");
    else if (*s == '&') Draw(picture, "&amp;");
    else if (!strncmp(s, "\xEF\xBF\xBE", 3) || !strncmp(s, "\xEF\xBF\xBF", 3)) s += 2; /* XML forbids these two */
    else (void)fputc(*s, picture->stream);
  }
}

/* Each is centred on the origin and points along x. Those of links take their colours from where they are used. */
void PictureDefineSymbols(const Picture *picture)
{
  Draw(picture, "<defs>\n"
                "<g id=\"reservoir\"><path d=\"M-10-7H10L6 7H-6Z\" fill=\"#bfe0f7\"/>"
                "<path d=\"M-6-1q1.5-2 3 0t3 0t3 0t3 0\" fill=\"none\" stroke-width=\"1\"/></g>\n"
                "<g id=\"tank\"><path d=\"M-6-5v11a6 2.4 0 0 0 12 0v-11\" fill=\"#bfe0f7\"/>"
                "<ellipse cy=\"-5\" rx=\"6\" ry=\"2.4\" fill=\"#fff\"/></g>\n"
                "<g id=\"pump\"><circle r=\"7.5\"/><path d=\"M-4-4L5.5 0L-4 4L-2 0Z\" fill=\"currentColor\" "
                "stroke=\"none\"/></g>\n"
                "<path id=\"valve\" d=\"M-7.5-5.5L7.5 5.5V-5.5L-7.5 5.5Z\"/>\n"
                "<path id=\"check\" d=\"M-4.5-4.5L4 0L-4.5 4.5ZM4.5-4.5V4.5\"/>\n"
                "</defs>\n");
}

/* Leaves the element open for a title; the caller ends it with </use> */
void PictureBeginSymbol(Picture *picture, Symbol symbol, LinkStatus status, Point at, PetscReal degrees, PetscReal size)
{
  static const char *const styles[] = {[STATUS_CLOSED] = "fill=\"#fff\" stroke=\"#c62828\" color=\"#c62828\"",
                                       [STATUS_OPEN]   = "fill=\"" INK "\" stroke=\"" INK "\" color=\"#fff\"",
                                       [STATUS_ACTIVE] = "fill=\"#ff8a1f\" stroke=\"" INK "\""};

  picture->has_symbol[symbol][status] = PETSC_TRUE;
  Draw(picture,
       "<use xlink:href=\"#%s\" transform=\"translate(%.1f %.1f) rotate(%.0f) scale(%.2f)\" stroke-width=\"1.3\" %s>",
       symbol_ids[symbol], (double)at.x, (double)at.y, (double)degrees, (double)size, styles[status]);
}

/* The legend is a column of rows; `at` is the left end of the middle of the current one */

static void Heading(const Picture *picture, Point *at, const char quantity[], const char unit[])
{
  Draw(picture, "<text x=\"%.0f\" y=\"%.0f\" font-weight=\"bold\">%s (%s)</text>\n", (double)at->x, (double)at->y + 4,
       quantity, unit);
  at->y += ROW_HEIGHT;
}

static void Caption(const Picture *picture, Point *at, const char text[])
{
  Draw(picture, "<text x=\"%.0f\" y=\"%.0f\">%s</text>\n", (double)at->x + TEXT_INSET, (double)at->y + 4, text);
  at->y += ROW_HEIGHT;
}

static void Swatch(const Picture *picture, Point *at, const char color[], const char text[])
{
  Draw(picture, "<rect x=\"%.0f\" y=\"%.0f\" width=\"30\" height=\"%d\" fill=\"%s\"/>", (double)at->x,
       (double)at->y - 10, ROW_HEIGHT - 1, color);
  Caption(picture, at, text);
}

static void DrawPressures(const Picture *picture, Point *at)
{
  char text[80];

  Heading(picture, at, "Pressure", picture->snapshot->network->units.pressure_name);
  for (PetscInt c = picture->nclasses - 1; c >= 0; c--) {
    const double high = picture->first_break + (PetscReal)c * picture->class_width, low = high - picture->class_width;

    if (c == picture->nclasses - 1) (void)snprintf(text, sizeof(text), "%.8g and over", low);
    else if (c || picture->has_negative) (void)snprintf(text, sizeof(text), "%.8g to %.8g", c ? low : 0, high);
    else (void)snprintf(text, sizeof(text), "under %.8g", high);
    Swatch(picture, at, ClassColor(picture, c), text);
  }
  if (picture->has_negative) Swatch(picture, at, NEGATIVE_COLOR, "negative");
  if (picture->has_undetermined) Swatch(picture, at, NO_PRESSURE_COLOR, "undetermined");
}

static void DrawFlows(const Picture *picture, Point *at)
{
  PetscReal flow = RoundUp(picture->max_flow / 2.5);
  char      text[40];

  Heading(picture, at, "Flow", picture->snapshot->network->units.flow_name);
  for (int row = 0; row < 3; row++) {
    Draw(picture, "<path d=\"M%.0f %.0fh30\" stroke=\"" FAINT_INK "\" stroke-width=\"%.2f\"/>", (double)at->x,
         (double)at->y, (double)PictureFlowWidth(picture, flow));
    (void)snprintf(text, sizeof(text), "%.8g", (double)flow);
    Caption(picture, at, text);
    flow = RoundUp(flow / 6);
  }
  if (!picture->has_closed_pipe) return;
  Draw(picture, "<path d=\"M%.0f %.0fh30\" " CLOSED_PIPE_STYLE "/>", (double)at->x, (double)at->y);
  Caption(picture, at, "closed link");
}

static void DrawSymbols(Picture *picture, Point *at)
{
  static const char *const names[NSYMBOLS][3] = {
      {NULL, "reservoir", NULL},
      {NULL, "tank", NULL},
      {"pump, off", "pump, running", NULL},
      {"valve, closed", "valve, open", "valve, active"},
      {"check valve, closed", "check valve, open", NULL},
  };

  for (int symbol = 0; symbol < NSYMBOLS; symbol++) {
    for (int status = STATUS_ACTIVE; status >= STATUS_CLOSED; status--) {
      if (!picture->has_symbol[symbol][status]) continue;
      PictureBeginSymbol(picture, (Symbol)symbol, (LinkStatus)status, (Point){at->x + 15, at->y}, 0, 1);
      Draw(picture, "</use>");
      Caption(picture, at, names[symbol][status]);
    }
  }
}

void PictureDrawLegend(Picture *picture, Point corner)
{
  Point at = {corner.x, corner.y + 10};

  Draw(picture, "<g id=\"legend\" font-size=\"13\" fill=\"" INK "\">\n");
  DrawPressures(picture, &at);
  at.y += 14;
  DrawFlows(picture, &at);
  at.y += 14;
  DrawSymbols(picture, &at);
  Draw(picture, "</g>\n");
}
