/* Preloaded into parallel tests under MPICH. Debian's MPICH waits by polling UCX without ever yielding, so with more
   ranks than cores every message costs a time slice and the tests run ten times slower. */
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker)
{
  static unsigned (*progress)(void *);
  unsigned events;

  if (!progress) progress = (unsigned (*)(void *))dlsym(dlopen("libucp.so.0", RTLD_LAZY | RTLD_NOLOAD), __func__);
  events = progress(worker);
  if (!events) sched_yield();
  return events;
}
