/* Puts tanks, reservoirs, pumps and valves on the map, with their IDs, clear of each other */
#include "svg.h"

#define MAX_LABELS   60
#define MAX_MARKS    400 /* beyond this many symbols, none is moved or labelled */
#define MAX_HIDDEN   45  /* the length of links that a label may cover */
#define LABEL_LENGTH 24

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
      PageDrawNodeTitle(page, mark->index);
    } else {
      PictureBeginSymbol(&page->picture, mark->symbol, page->picture.snapshot->solution->status[mark->index], mark->at,
                         mark->degrees, page->symbol_size);
      PageDrawLinkTitle(page, mark->index);
    }
    Draw(&page->picture, "</use>\n");
  }
  Draw(&page->picture, "</g>\n");
}

static PetscBool Overlap(Box a, Box b)
{
  return (PetscBool)(a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
}

/* Roughly how much of a line lies in a box or just beside it */
static PetscReal LengthWithin(Point a, Point b, Box box)
{
  const Box wider  = {box.left - 2, box.top - 2, box.right + 2, box.bottom + 2};
  Box       bounds = {a.x, a.y, a.x, a.y};
  int       nsamples, ninside = 0;

  Include(&bounds, b);
  if (!Overlap(wider, bounds)) return 0;
  nsamples = 1 + (int)(Distance(a, b) / 2);
  for (int s = 0; s < nsamples; s++) {
    const Point p = {a.x + (b.x - a.x) * (s + 0.5) / nsamples, a.y + (b.y - a.y) * (s + 0.5) / nsamples};

    ninside += Overlap(wider, (Box){p.x, p.y, p.x, p.y});
  }
  return Distance(a, b) * ninside / nsamples;
}

/* The length of links that a label would hide. It may not touch a symbol, another label or the frame. */
static PetscReal Clutter(const Page *page, Box box, PetscInt nlabels, const Box labels[])
{
  const PetscReal r      = 7 * page->symbol_size;
  PetscReal       hidden = 0;

  if (box.left < page->frame.left || box.right > page->frame.right) return PETSC_MAX_REAL;
  for (PetscInt l = 0; l < nlabels; l++) {
    if (Overlap(box, labels[l])) return PETSC_MAX_REAL;
  }
  for (const Mark *mark = page->marks; mark < page->marks + page->nmarks; mark++) {
    if (Overlap(box, (Box){mark->at.x - r, mark->at.y - r, mark->at.x + r, mark->at.y + r})) return PETSC_MAX_REAL;
  }
  for (PetscInt k = 0; k < page->network->nlinks; k++) {
    for (PetscInt p = 0; p < CountSegments(page, k); p++)
      hidden += LengthWithin(LinkPoint(page, k, p), LinkPoint(page, k, p + 1), box);
  }
  return hidden;
}

/* The clearest of the eight places round a symbol, if any is clear enough */
static PetscBool PlaceLabel(const Page *page, const Mark *mark, const char id[], PetscInt nlabels, Box labels[])
{
  static const Point sides[]    = {{1, 0}, {-1, 0}, {0, -1}, {0, 1}, {1, -1}, {-1, -1}, {1, 1}, {-1, 1}};
  const PetscReal    half_width = 3.6 * (PetscReal)PetscMin(strlen(id), LABEL_LENGTH), half_height = 6;
  PetscReal          least = MAX_HIDDEN;

  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(sides); s++) {
    const PetscReal gap = (s < 4 ? 11 : 7.5) * page->symbol_size + 1;
    const Point center  = {mark->at.x + sides[s].x * (gap + half_width), mark->at.y + sides[s].y * (gap + half_height)};
    const Box   box = {center.x - half_width, center.y - half_height, center.x + half_width, center.y + half_height};
    const PetscReal clutter = Clutter(page, box, nlabels, labels);

    if (clutter >= least) continue;
    least           = clutter;
    labels[nlabels] = box;
  }
  return (PetscBool)(least < MAX_HIDDEN);
}

static void DrawLabel(const Page *page, Box box, const char id[], const char style[])
{
  Draw(&page->picture, "<text x=\"%.1f\" y=\"%.1f\"%s>", (double)(box.left + box.right) / 2, (double)box.bottom - 2,
       style);
  PictureDrawText(&page->picture, id, LABEL_LENGTH);
  Draw(&page->picture, "</text>\n");
}

/* Labels every symbol if there are few, and otherwise the tanks and reservoirs if those are few */
static void DrawLabels(const Page *page)
{
  const Network *network = page->network;
  const PetscInt n       = page->nmarks <= MAX_LABELS ? page->nmarks : network->nsources;
  Box            labels[MAX_LABELS];
  PetscInt       nlabels = 0;

  if (n > MAX_LABELS || page->nmarks > MAX_MARKS) return;
  Draw(&page->picture, "<g id=\"labels\" font-size=\"11\" text-anchor=\"middle\" fill=\"" INK "\">\n");
  for (const Mark *mark = page->marks; mark < page->marks + n; mark++) {
    const char *id = mark->symbol <= SYMBOL_TANK ? network->nodes[mark->index].id : network->links[mark->index].id;

    if (!PlaceLabel(page, mark, id, nlabels, labels)) continue;
    /* A white outline goes under the letters; not every viewer knows paint-order */
    DrawLabel(page, labels[nlabels], id, " stroke=\"#fff\" stroke-width=\"3\" stroke-linejoin=\"round\"");
    DrawLabel(page, labels[nlabels], id, "");
    nlabels++;
  }
  Draw(&page->picture, "</g>\n");
}

PetscErrorCode PageDrawSymbols(Page *page)
{
  PetscFunctionBeginUser;
  PetscCall(PlaceMarks(page));
  DrawMarks(page);
  DrawLabels(page);
  PetscCall(PetscFree(page->marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
