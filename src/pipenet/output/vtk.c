/* The network as VTK's legacy binary polygonal data: a point for each node and bend, and a line for each link */
#include "../output.h"

typedef PetscReal QuantityFn(const Network *network, const Solution *solution, PetscInt index);

static void PutBigEndian(FILE *stream, uint64_t bits, int nbytes)
{
  while (nbytes--) (void)putc_unlocked((int)(bits >> 8 * nbytes & 0xFF), stream);
}

static void PutInt(FILE *stream, PetscInt value)
{
  PutBigEndian(stream, (uint64_t)value, 4);
}

static void PutDouble(FILE *stream, double value)
{
  uint64_t bits;

  memcpy(&bits, &value, sizeof(bits));
  PutBigEndian(stream, bits, 8);
}

/* The top two bits of a string's length say how many bytes the length takes */
static void PutString(FILE *stream, const char text[])
{
  const size_t length = strlen(text);

  if (length < 64) PutBigEndian(stream, 0xC0 | length, 1);
  else PutBigEndian(stream, 0x8000 | length, 2);
  (void)fputs(text, stream);
}

static void BeginArray(FILE *stream, const char name[], PetscInt n, const char type[])
{
  (void)fprintf(stream, "\n%s 1 %" PetscInt_FMT " %s\n", name, n, type);
}

static PetscReal Elevation(const Network *network, const Solution *solution, PetscInt node)
{
  return network->nodes[node].elevation * network->units.length;
}

static PetscReal Head(const Network *network, const Solution *solution, PetscInt node)
{
  return solution->head[node] * network->units.length;
}

static PetscReal Outflow(const Network *network, const Solution *solution, PetscInt node)
{
  return solution->outflow[node] * network->units.flow;
}

static PetscReal Flow(const Network *network, const Solution *solution, PetscInt link)
{
  return solution->flow[link] * network->units.flow;
}

static PetscReal Diameter(const Network *network, const Solution *solution, PetscInt link)
{
  return network->links[link].diameter * network->units.diameter;
}

static void PutGeometry(FILE *stream, const Network *network)
{
  const Map     *map     = network->map;
  const PetscInt npoints = network->nnodes + map->nvertices;

  (void)fprintf(stream, "\nPOINTS %" PetscInt_FMT " double\n", npoints);
  for (PetscInt p = 0; p < npoints; p++) {
    const Point point = p < network->nnodes ? map->nodes[p] : map->vertices[p - network->nnodes];

    PutDouble(stream, point.x);
    PutDouble(stream, point.y);
    PutDouble(stream, 0);
  }
  (void)fprintf(stream, "\nLINES %" PetscInt_FMT " %" PetscInt_FMT "\n", network->nlinks,
                3 * network->nlinks + map->nvertices);
  for (PetscInt k = 0; k < network->nlinks; k++) {
    PutInt(stream, 2 + map->first_vertex[k + 1] - map->first_vertex[k]);
    PutInt(stream, network->links[k].from);
    for (PetscInt v = map->first_vertex[k]; v < map->first_vertex[k + 1]; v++) PutInt(stream, network->nnodes + v);
    PutInt(stream, network->links[k].to);
  }
}

/* The bends of a link go in equal steps from the value at its start to that at its end, or are 0 */
static void PutNodeValues(FILE *stream, const Snapshot *snapshot, QuantityFn *quantity, PetscBool interpolate)
{
  const Network *network = snapshot->network;

  for (PetscInt i = 0; i < network->nnodes; i++) PutDouble(stream, quantity(network, snapshot->solution, i));
  for (PetscInt k = 0; k < network->nlinks; k++) {
    const PetscInt n = network->map->first_vertex[k + 1] - network->map->first_vertex[k];

    for (PetscInt v = 1; v <= n; v++) {
      const PetscReal start = quantity(network, snapshot->solution, network->links[k].from);
      const PetscReal end   = quantity(network, snapshot->solution, network->links[k].to);

      PutDouble(stream, interpolate ? start + (end - start) * (PetscReal)v / (PetscReal)(n + 1) : 0);
    }
  }
}

static void PutPointData(FILE *stream, const Snapshot *snapshot)
{
  const Network *network = snapshot->network;
  const PetscInt n       = network->nnodes + network->map->nvertices;

  (void)fprintf(stream, "\nPOINT_DATA %" PetscInt_FMT "\nSCALARS pressure double 1\nLOOKUP_TABLE default\n", n);
  PutNodeValues(stream, snapshot, NodePressure, PETSC_TRUE);
  (void)fputs("\nFIELD nodes 4", stream);
  BeginArray(stream, "head", n, "double");
  PutNodeValues(stream, snapshot, Head, PETSC_TRUE);
  BeginArray(stream, "elevation", n, "double");
  PutNodeValues(stream, snapshot, Elevation, PETSC_TRUE);
  BeginArray(stream, "demand", n, "double");
  PutNodeValues(stream, snapshot, Outflow, PETSC_FALSE);
  BeginArray(stream, "id", n, "string");
  for (PetscInt p = 0; p < n; p++) PutString(stream, p < network->nnodes ? network->nodes[p].id : "");
}

static void PutCellData(FILE *stream, const Snapshot *snapshot)
{
  static const char *const names[]      = {"flow", "velocity", "headloss", "diameter"};
  static QuantityFn *const quantities[] = {Flow, LinkVelocity, LinkHeadloss, Diameter};
  const Network           *network      = snapshot->network;
  const PetscInt           n            = network->nlinks;

  (void)fprintf(stream, "\nCELL_DATA %" PetscInt_FMT "\nFIELD links 7", n);
  for (size_t q = 0; q < PETSC_STATIC_ARRAY_LENGTH(names); q++) {
    BeginArray(stream, names[q], n, "double");
    for (PetscInt k = 0; k < n; k++) PutDouble(stream, quantities[q](network, snapshot->solution, k));
  }
  BeginArray(stream, "status", n, "int");
  for (PetscInt k = 0; k < n; k++) PutInt(stream, snapshot->solution->status[k]);
  BeginArray(stream, "type", n, "int");
  for (PetscInt k = 0; k < n; k++) PutInt(stream, network->links[k].type);
  BeginArray(stream, "id", n, "string");
  for (PetscInt k = 0; k < n; k++) PutString(stream, network->links[k].id);
}

PetscErrorCode VtkWrite(FILE *stream, const Snapshot *snapshot)
{
  const Units *units = &snapshot->network->units;

  PetscFunctionBeginUser;
  (void)fprintf(stream, "# vtk DataFile Version 4.2\nPipe network at %s; pressure in %s, head in %s, flow in %s\n",
                FormatTime(snapshot->time).text, units->pressure_name, units->length_name, units->flow_name);
  (void)fputs("BINARY\nDATASET POLYDATA\nFIELD network 1", stream);
  BeginArray(stream, "TimeValue", 1, "double");
  PutDouble(stream, (double)snapshot->time);
  PutGeometry(stream, snapshot->network);
  PutPointData(stream, snapshot);
  PutCellData(stream, snapshot);
  (void)fputc('\n', stream);
  PetscFunctionReturn(PETSC_SUCCESS);
}
