#include "tests/support/mishaps/state.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

State *mishapState;
static void (*stopInstead)(void);

/* Any other model of storage may allocate on its first use. */
static thread_local unsigned ownDepth __attribute__((tls_model("initial-exec")));

void lacks(const char *what, const char *file, unsigned line)
{
    fprintf(stderr, "%s:%u: the stand-in cannot go on without %s: %s\n", file, line, what,
            strerror(errno));
    abort();
}

void beginOwnCalls(void)
{
    ownDepth++;
}

void endOwnCalls(void)
{
    ownDepth--;
}

bool isCallSeen(void)
{
    return mishapState && ownDepth == 0;
}

void enterState(void)
{
    beginOwnCalls();
    if (pthread_mutex_lock(&mishapState->lock) == EOWNERDEAD)
        pthread_mutex_consistent(&mishapState->lock);
}

void leaveState(void)
{
    pthread_mutex_unlock(&mishapState->lock);
    endOwnCalls();
}

void attachState(const char *folder)
{
    char path[PATH_MAX];
    State *old = mishapState;
    mishapState = NULL;
    NEED(!old || munmap(old, sizeof *old) == 0);
    NEED(snprintf(path, sizeof path, "%s/shared", folder) < PATH_MAX);
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    NEED(fd >= 0);
    NEED(ftruncate(fd, sizeof(State)) == 0);
    State *state = mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    NEED(state != MAP_FAILED);
    close(fd);
    mishapState = state;
}

void watchFolder(const char *folder)
{
    pthread_mutexattr_t shared;
    beginOwnCalls();
    NEED(mkdir(STATE_FOLDER, 0700) == 0 || errno == EEXIST);
    attachState(STATE_FOLDER);
    memset(mishapState, 0, sizeof *mishapState);
    NEED(realpath(STATE_FOLDER, mishapState->folder));
    NEED(realpath(folder, mishapState->watched));
    pthread_mutexattr_init(&shared);
    pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&shared, PTHREAD_MUTEX_ROBUST);
    NEED(pthread_mutex_init(&mishapState->lock, &shared) == 0);
    endOwnCalls();
}

void planMishap(MishapPlan plan)
{
    mishapState->plan = plan;
    if (plan.nth == 0)
        return;
    mishapState->counted = 0;
    mishapState->struck[0] = '\0';
}

const char *struckCall(void)
{
    return mishapState->struck[0] ? mishapState->struck : NULL;
}

void replaceStop(void (*stop)(void))
{
    stopInstead = stop;
}

bool countsCall(unsigned kind)
{
    return isCallSeen() && mishapState->plan.nth > 0 && (mishapState->plan.calls & kind);
}

static bool isDue(const char *function, const char *path)
{
    const MishapPlan *plan = &mishapState->plan;
    uint64_t number = atomic_fetch_add(&mishapState->counted, 1) + 1;
    if (number != plan->nth)
        return number > plan->nth && plan->effect == failsFromThenOn;
    snprintf(mishapState->struck, sizeof mishapState->struck, "%.30s %.200s", function, path);
    return true;
}

bool meetsMishap(void)
{
    return countsCall(callOfTest) && isDue("a step of", "the test");
}

bool failsCall(const char *function, const char *path)
{
    if (!isDue(function, path))
        return false;
    if (mishapState->plan.effect != stopsProcess)
        return true;
    if (stopInstead) {
        stopInstead();
        return false;
    }
    /* With the lock held, no other thread dies halfway through noting a flush. */
    enterState();
    kill(getpid(), SIGKILL);
    abort();
}
