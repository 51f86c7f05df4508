/* Draws a network from its coordinates: pressure as colour, flow as width, pumps and valves by their state */
#include "svg.h"

#define MAP_SIZE     860 /* its longer side */
#define MARGIN       28
#define INSET        36 /* round the map, for the symbols and labels at its edge */
#define HEADER       84
#define LEGEND_WIDTH 190
#define LEGEND_DEPTH 570  /* with every row that it can have */
#define MIN_WIDTH    520  /* of the map's frame */
#define WHOLE        (-1) /* in place of a text's greatest length */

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

/* NaN if it is undetermined */
static PetscReal Pressure(const Page *page, PetscInt node)
{
  const Snapshot *snapshot = page->picture.snapshot;

  return snapshot->solution->undetermined[node] ? NAN : NodePressure(page->network, snapshot->solution, node);
}

/* The mean of its ends. A tank's or a reservoir's pressure is only a depth of water, so a junction's is preferred. */
static PetscReal LinkPressure(const Page *page, const Link *link)
{
  const PetscInt low = PetscMin(link->from, link->to), high = PetscMax(link->from, link->to);

  return high < page->network->njunctions ? (Pressure(page, low) + Pressure(page, high)) / 2 : Pressure(page, low);
}

/* Titles are what a viewer shows under the pointer */

void PageDrawNodeTitle(const Page *page, PetscInt i)
{
  Draw(&page->picture, "<title>");
  PictureDrawText(&page->picture, page->network->nodes[i].id, WHOLE);
  if (page->picture.snapshot->solution->undetermined[i]) Draw(&page->picture, ": undetermined</title>");
  else Draw(&page->picture, ": %.2f %s</title>", (double)Pressure(page, i), page->network->units.pressure_name);
}

void PageDrawLinkTitle(const Page *page, PetscInt k)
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
    PageDrawLinkTitle(page, k);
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
    PageDrawNodeTitle(page, j);
    Draw(&page->picture, "</circle>\n");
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
  PictureDrawText(picture, network->title, WHOLE);
  Draw(picture, "</title>\n");
  PictureDefineSymbols(picture);
  Draw(picture, "<rect width=\"%.0f\" height=\"%.0f\" fill=\"#fff\"/>\n", width, height);
  Draw(picture, "<rect x=\"%d\" y=\"%d\" width=\"%.0f\" height=\"%.0f\" fill=\"none\" stroke=\"#dde2e7\"/>\n", MARGIN,
       HEADER, (double)(frame->right - frame->left), (double)(frame->bottom - frame->top));
  Draw(picture, "<text x=\"%d\" y=\"42\" font-size=\"20\" font-weight=\"bold\" fill=\"" INK "\">", MARGIN);
  PictureDrawText(picture, network->title, (int)((width - 2 * MARGIN) / 12));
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
  DrawHeader(&page);
  DrawLinks(&page);
  DrawJunctions(&page);
  PetscCall(PageDrawSymbols(&page));
  PictureDrawLegend(&page.picture, (Point){page.frame.right + MARGIN, HEADER});
  Draw(&page.picture, "</svg>\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}
