#include "store/db/libpq.h"

#include <dlfcn.h>
#include <pthread.h>

SxcLibpq sxcPq;

static char problem[SXC_MESSAGE_SIZE / 2];

static void *find(void *library, const char *name)
{
    void *function = dlsym(library, name);
    if (!function)
        sxcFormat(problem, sizeof problem, "it lacks %s", name);
    return function;
}

static void load(void)
{
    void *library = dlopen("libpq.so.5", RTLD_NOW | RTLD_LOCAL);
    if (!library) {
        sxcFormat(problem, sizeof problem, "%s", dlerror());
        return;
    }
#define FIND(name) *(void **)&sxcPq.name = find(library, "PQ" #name);
    SXC_LIBPQ_FUNCTIONS(FIND)
}

bool sxcLoadLibpq(SxcError *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    return !problem[0] || SXC_FAIL(error, sxcErrorNotReady,
                                   "a catalogue in PostgreSQL needs libpq (libpq5): %s", problem);
}
