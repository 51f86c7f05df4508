/* Draws a network from its coordinates: pressure as colour, flow as width, pumps and valves by their state */
#include "svg.h"

#define MAP_SIZE     860 /* its longer side */
#define MARGIN       28
#define INSET        36 /* round the map, for the symbols and labels at its edge */
#define HEADER       84
#define LEGEND_WIDTH 190
#define LEGEND_DEPTH 570 /* with every row that it can have */
#define MIN_WIDTH    520 /* of the map's frame */
#define MAX_LABELS   60
#define MAX_MARKS    400 /* beyond this many symbols, none is moved or labelled */
#define LABEL_LENGTH 24
#define WHOLE        (-1) /* in place of a text's greatest length */

typedef struct {
  PetscReal left, top, right, bottom;
} Box;

/* A symbol on the map */
typedef struct {
  Symbol    symbol;
  PetscInt  index; /* of its node or link */
  Point     at;
  PetscReal degrees;
} Mark;

typedef struct {
  Picture        picture;
  const Network *network;
  Box            extent, frame; /* of the map, in its own units and on the page */
  PetscReal      scale, symbol_size;
  Mark          *marks;
  PetscInt       nmarks;
} Page;

static void Include(Box *box, Point p)
{
  *box =
      (Box){PetscMin(box->left, p.x), PetscMin(box->top, p.y), PetscMax(box->right, p.x), PetscMax(box->bottom, p.y)};
}

static void LayOut(Page *page)
{
  const Map *map    = page->network->map;
  Box        extent = {PETSC_MAX_REAL, PETSC_MAX_REAL, PETSC_MIN_REAL, PETSC_MIN_REAL};
  PetscReal  width, height;

  for (PetscInt i = 0; i < page->network->nnodes; i++) Include(&extent, map->nodes[i]);
  for (PetscInt v = 0; v < map->nvertices; v++) Include(&extent, map->vertices[v]);
  width        = extent.right - extent.left;
  height       = extent.bottom - extent.top;
  page->extent = extent;
  page->scale  = MAP_SIZE / PetscMax(PetscMax(width, height), 1e-30);
  page->frame  = (Box){MARGIN, HEADER, MARGIN + PetscCeilReal(PetscMax(width * page->scale + 2 * INSET, MIN_WIDTH)),
                       HEADER + PetscCeilReal(PetscMax(height * page->scale + 2 * INSET, LEGEND_DEPTH))};
}

static Point OnPage(const Page *page, Point p)
{
  const Box *extent = &page->extent, *frame = &page->frame;

  return (Point){(frame->left + frame->right) / 2 + page->scale * (p.x - (extent->left + extent->right) / 2),
                 (frame->top + frame->bottom) / 2 - page->scale * (p.y - (extent->top + extent->bottom) / 2)};
}

static PetscInt CountSegments(const Page *page, PetscInt k)
{
  return 1 + page->network->map->first_vertex[k + 1] - page->network->map->first_vertex[k];
}

/* Point p of link k, from 0 at its start to CountSegments() at its end */
static Point LinkPoint(const Page *page, PetscInt k, PetscInt p)
{
  const Map  *map  = page->network->map;
  const Link *link = &page->network->links[k];

  if (p == 0) return OnPage(page, map->nodes[link->from]);
  return OnPage(page, p == CountSegments(page, k) ? map->nodes[link->to] : map->vertices[map->first_vertex[k] + p - 1]);
}

static PetscReal Distance(Point a, Point b)
{
  return hypot(b.x - a.x, b.y - a.y);
}

/* NaN if it is undetermined */
static PetscReal Pressure(const Page *page, PetscInt node)
{
  const Snapshot *snapshot = page->picture.snapshot;

  return snapshot->undetermined[node] ? NAN : NodePressure(page->network, snapshot->solution, node);
}

/* The mean of its ends. A tank's or a reservoir's pressure is only a depth of water, so a junction's is preferred. */
static PetscReal LinkPressure(const Page *page, const Link *link)
{
  const PetscInt low = PetscMin(link->from, link->to), high = PetscMax(link->from, link->to);

  return high < page->network->njunctions ? (Pressure(page, low) + Pressure(page, high)) / 2 : Pressure(page, low);
}

/* Titles are what a viewer shows under the pointer */

static void DrawNodeTitle(const Page *page, PetscInt i)
{
  Draw(&page->picture, "<title>");
  PictureDrawText(&page->picture, page->network->nodes[i].id, WHOLE);
  if (page->picture.snapshot->undetermined[i]) Draw(&page->picture, ": undetermined</title>");
  else Draw(&page->picture, ": %.2f %s</title>", (double)Pressure(page, i), page->network->units.pressure_name);
}

static void DrawLinkTitle(const Page *page, PetscInt k)
{
  const Solution *solution = page->picture.snapshot->solution;
  const Units    *units    = &page->network->units;

  Draw(&page->picture, "<title>");
  PictureDrawText(&page->picture, page->network->links[k].id, WHOLE);
  Draw(&page->picture, ": %s, %s, %.5g %s</title>", LinkTypeNames[page->network->links[k].type],
       LinkStatusNames[solution->status[k]], (double)(solution->flow[k] * units->flow), units->flow_name);
}

static void DrawLinks(Page *page)
{
  Picture *const  picture  = &page->picture;
  const Solution *solution = picture->snapshot->solution;

  Draw(picture, "<g id=\"links\" fill=\"none\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n");
  for (PetscInt k = 0; k < page->network->nlinks; k++) {
    Draw(picture, "<path d=\"");
    for (PetscInt p = 0; p <= CountSegments(page, k); p++) {
      const Point point = LinkPoint(page, k, p);

      Draw(picture, "%c%.1f %.1f", p ? 'L' : 'M', (double)point.x, (double)point.y);
    }
    if (solution->status[k] == STATUS_CLOSED) {
      picture->has_closed_pipe = PETSC_TRUE;
      Draw(picture, "\" " CLOSED_PIPE_STYLE ">");
    } else {
      Draw(picture, "\" stroke=\"%s\" stroke-width=\"%.2f\">",
           PicturePressureColor(picture, LinkPressure(page, &page->network->links[k])),
           (double)PictureFlowWidth(picture, solution->flow[k] * page->network->units.flow));
    }
    DrawLinkTitle(page, k);
    Draw(picture, "</path>\n");
  }
  Draw(picture, "</g>\n");
}

static void DrawJunctions(Page *page)
{
  const PetscInt  n      = page->network->njunctions;
  const PetscReal radius = PetscClipInterval(55 / PetscSqrtReal((PetscReal)n + 1), 0.5, 4.5);

  Draw(&page->picture, "<g id=\"junctions\" stroke=\"#fff\" stroke-width=\"%.1f\">\n", radius > 2 ? 0.7 : 0);
  for (PetscInt j = 0; j < n; j++) {
    const Point at = OnPage(page, page->network->map->nodes[j]);

    Draw(&page->picture, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\" fill=\"%s\">", (double)at.x, (double)at.y,
         (double)radius, PicturePressureColor(&page->picture, Pressure(page, j)));
    DrawNodeTitle(page, j);
    Draw(&page->picture, "</circle>\n");
  }
  Draw(&page->picture, "</g>\n");
}

/* In the middle of the link's longest segment */
static Mark LinkMark(const Page *page, PetscInt k)
{
  const LinkType type = page->network->links[k].type;
  Point          a = LinkPoint(page, k, 0), b = LinkPoint(page, k, 1);
  Symbol         symbol = SYMBOL_VALVE;

  for (PetscInt p = 1; p < CountSegments(page, k); p++) {
    const Point start = LinkPoint(page, k, p), end = LinkPoint(page, k, p + 1);

    if (Distance(start, end) <= Distance(a, b)) continue;
    a = start;
    b = end;
  }
  if (type <= LINK_PUMP) symbol = type == LINK_PUMP ? SYMBOL_PUMP : SYMBOL_CHECK_VALVE;
  return (Mark){symbol, k, {(a.x + b.x) / 2, (a.y + b.y) / 2}, PetscAtan2Real(b.y - a.y, b.x - a.x) * 180 / PETSC_PI};
}

static PetscBool IsFree(const Page *page, PetscInt nplaced, Point at)
{
  for (PetscInt m = 0; m < nplaced; m++) {
    if (Distance(page->marks[m].at, at) < 15.5 * page->symbol_size) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* The pumps of a station often share one spot. Each symbol moves to the nearest free place, sideways if it can. */
static void SpreadMarks(Page *page)
{
  static const PetscReal turns[] = {90, -90, 0, 180, 45, -45, 135, -135};
  const int              nturns  = (int)PETSC_STATIC_ARRAY_LENGTH(turns);

  for (PetscInt m = page->network->nsources; m < page->nmarks; m++) {
    Mark *const mark = &page->marks[m];
    Point       at   = mark->at;

    for (int attempt = 0; attempt < 8 * nturns && !IsFree(page, m, at); attempt++) {
      const int       ring  = 1 + attempt / nturns;
      const PetscReal reach = 4 * page->symbol_size * ring,
                      angle = (mark->degrees + turns[attempt % nturns]) * PETSC_PI / 180;

      at = (Point){mark->at.x + reach * PetscCosReal(angle), mark->at.y + reach * PetscSinReal(angle)};
    }
    if (IsFree(page, m, at)) mark->at = at;
  }
}

static PetscErrorCode PlaceMarks(Page *page)
{
  const Network *network = page->network;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(network->nsources + network->nlinks, &page->marks));
  for (PetscInt i = network->njunctions; i < network->nnodes; i++) {
    const Symbol symbol = network->sources[i - network->njunctions].is_tank ? SYMBOL_TANK : SYMBOL_RESERVOIR;

    page->marks[page->nmarks++] = (Mark){symbol, i, OnPage(page, network->map->nodes[i]), 0};
  }
  for (PetscInt k = 0; k < network->nlinks; k++) {
    if (network->links[k].type != LINK_PIPE) page->marks[page->nmarks++] = LinkMark(page, k);
  }
  page->symbol_size = PetscClipInterval(2 * PetscPowReal((PetscReal)page->nmarks, -0.23), 0.3, 1.15);
  if (page->nmarks <= MAX_MARKS) SpreadMarks(page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tanks and reservoirs come last, on top */
static void DrawMarks(Page *page)
{
  Draw(&page->picture, "<g id=\"symbols\" stroke-linejoin=\"round\">\n");
  for (PetscInt m = page->nmarks - 1; m >= 0; m--) {
    const Mark *mark = &page->marks[m];

    if (mark->symbol <= SYMBOL_TANK) {
      PictureBeginSymbol(&page->picture, mark->symbol, STATUS_OPEN, mark->at, 0, PetscMax(page->symbol_size, 0.7));
      DrawNodeTitle(page, mark->index);
    } else {
      PictureBeginSymbol(&page->picture, mark->symbol, page->picture.snapshot->solution->status[mark->index], mark->at,
                         mark->degrees, page->symbol_size);
      DrawLinkTitle(page, mark->index);
    }
    Draw(&page->picture, "</use>\n");
  }
  Draw(&page->picture, "</g>\n");
}

static PetscBool Overlap(Box a, Box b)
{
  return (PetscBool)(a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
}

/* How much a label would hide: a little for each node, and too much for a symbol, a label or the frame's edge */
static PetscInt Clutter(const Page *page, Box box, PetscInt nlabels, const Box labels[])
{
  const PetscReal r       = 7 * page->symbol_size;
  PetscInt        clutter = 0;

  if (box.left < page->frame.left || box.right > page->frame.right) return PETSC_MAX_INT;
  for (PetscInt l = 0; l < nlabels; l++) {
    if (Overlap(box, labels[l])) return PETSC_MAX_INT;
  }
  for (const Mark *mark = page->marks; mark < page->marks + page->nmarks; mark++) {
    if (Overlap(box, (Box){mark->at.x - r, mark->at.y - r, mark->at.x + r, mark->at.y + r})) return PETSC_MAX_INT;
  }
  for (PetscInt k = 0; k < page->network->nlinks; k++) {
    const Point a = LinkPoint(page, k, 0), b = LinkPoint(page, k, CountSegments(page, k));
    const int   nsamples = 1 + (int)(Distance(a, b) / 4);

    for (int s = 0; s <= nsamples; s++) {
      const Point p = {a.x + (b.x - a.x) * s / nsamples, a.y + (b.y - a.y) * s / nsamples};

      clutter += Overlap(box, (Box){p.x - 2, p.y - 2, p.x + 2, p.y + 2});
    }
  }
  return clutter;
}

/* The clearest of the eight places round a symbol, if any is clear */
static PetscBool PlaceLabel(const Page *page, const Mark *mark, const char id[], PetscInt nlabels, Box labels[])
{
  static const Point sides[]    = {{1, 0}, {-1, 0}, {0, -1}, {0, 1}, {1, -1}, {-1, -1}, {1, 1}, {-1, 1}};
  const PetscReal    half_width = 3.6 * (PetscReal)PetscMin(strlen(id), LABEL_LENGTH), half_height = 6;
  PetscInt           least = PETSC_MAX_INT;

  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(sides); s++) {
    const PetscReal gap = (s < 4 ? 11 : 7.5) * page->symbol_size + 1;
    const Point center  = {mark->at.x + sides[s].x * (gap + half_width), mark->at.y + sides[s].y * (gap + half_height)};
    const Box   box = {center.x - half_width, center.y - half_height, center.x + half_width, center.y + half_height};
    const PetscInt clutter = Clutter(page, box, nlabels, labels);

    if (clutter >= least) continue;
    least           = clutter;
    labels[nlabels] = box;
  }
  return (PetscBool)(least < PETSC_MAX_INT);
}

/* Labels every symbol if there are few, and otherwise the tanks and reservoirs if those are few */
static void DrawLabels(const Page *page)
{
  const Network *network = page->network;
  const PetscInt n       = page->nmarks <= MAX_LABELS ? page->nmarks : network->nsources;
  Box            labels[MAX_LABELS];
  PetscInt       nlabels = 0;

  if (n > MAX_LABELS || page->nmarks > MAX_MARKS) return;
  Draw(&page->picture,
       "<g id=\"labels\" font-size=\"11\" text-anchor=\"middle\" fill=\"" INK "\" stroke=\"#fff\" stroke-width=\"3\" "
       "stroke-linejoin=\"round\" paint-order=\"stroke\">\n");
  for (const Mark *mark = page->marks; mark < page->marks + n; mark++) {
    const char *id = mark->symbol <= SYMBOL_TANK ? network->nodes[mark->index].id : network->links[mark->index].id;

    if (!PlaceLabel(page, mark, id, nlabels, labels)) continue;
    Draw(&page->picture, "<text x=\"%.1f\" y=\"%.1f\">", (double)(labels[nlabels].left + labels[nlabels].right) / 2,
         (double)labels[nlabels].bottom - 2);
    PictureDrawText(&page->picture, id, LABEL_LENGTH);
    Draw(&page->picture, "</text>\n");
    nlabels++;
  }
  Draw(&page->picture, "</g>\n");
}

static void DrawHeader(const Page *page)
{
  const Picture *picture = &page->picture;
  const Network *network = page->network;
  const Box     *frame   = &page->frame;
  const Seconds  time = picture->snapshot->time, clock = time + network->times.clock_start;
  const double   width = frame->right + MARGIN + LEGEND_WIDTH, height = frame->bottom + MARGIN;

  Draw(picture,
       "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
       "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"%.0f\" "
       "height=\"%.0f\" "
       "viewBox=\"0 0 %.0f %.0f\" font-family=\"Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', "
       "sans-serif\">\n<title>",
       width, height, width, height);
  PictureDrawText(picture, *network->title ? network->title : "Pipe network", WHOLE);
  Draw(picture, "</title>\n");
  PictureDefineSymbols(picture);
  Draw(picture, "<rect width=\"%.0f\" height=\"%.0f\" fill=\"#fff\"/>\n", width, height);
  Draw(picture, "<rect x=\"%d\" y=\"%d\" width=\"%.0f\" height=\"%.0f\" fill=\"none\" stroke=\"#dde2e7\"/>\n", MARGIN,
       HEADER, (double)(frame->right - frame->left), (double)(frame->bottom - frame->top));
  Draw(picture, "<text x=\"%d\" y=\"42\" font-size=\"20\" font-weight=\"bold\" fill=\"" INK "\">", MARGIN);
  PictureDrawText(picture, *network->title ? network->title : "Pipe network", (int)((width - 2 * MARGIN) / 12));
  Draw(picture,
       "</text>\n<text x=\"%d\" y=\"66\" font-size=\"14\" fill=\"" FAINT_INK
       "\">Pressure and flow at %s (day %lld, clock time %02d:%02d); "
       "%" PetscInt_FMT " nodes, %" PetscInt_FMT " links</text>\n",
       MARGIN, FormatTime(time).text, (long long)(clock / DAY + 1), (int)(clock % DAY / HOUR), (int)(clock / 60 % 60),
       network->nnodes, network->nlinks);
}

PetscErrorCode SvgWrite(FILE *stream, const Snapshot *snapshot)
{
  Page page = {.picture = {.stream = stream, .snapshot = snapshot}, .network = snapshot->network};

  PetscFunctionBeginUser;
  LayOut(&page);
  PetscCall(PictureChooseScales(&page.picture));
  PetscCall(PlaceMarks(&page));
  DrawHeader(&page);
  DrawLinks(&page);
  DrawJunctions(&page);
  DrawMarks(&page);
  DrawLabels(&page);
  PictureDrawLegend(&page.picture, (Point){page.frame.right + MARGIN, HEADER});
  Draw(&page.picture, "</svg>\n");
  PetscCall(PetscFree(page.marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
