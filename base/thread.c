#include "base/thread.h"

#include <errno.h>
#include <signal.h>
#include <time.h>

bool sxcStartThread(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

uint64_t sxcMilliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static struct timespec toTimespec(uint64_t milliseconds)
{
    return (struct timespec){(time_t)(milliseconds / 1000), (long)(milliseconds % 1000 * 1000000)};
}

void sxcSleep(unsigned milliseconds)
{
    struct timespec left = toTimespec(milliseconds);
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

void sxcWaitAtMost(pthread_cond_t *condition, pthread_mutex_t *lock, unsigned milliseconds)
{
    struct timespec deadline = toTimespec(sxcMilliseconds() + milliseconds);
    pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &deadline);
}

bool sxcLockWithin(pthread_mutex_t *lock, unsigned milliseconds)
{
    struct timespec deadline = toTimespec(sxcMilliseconds() + milliseconds);
    return pthread_mutex_clocklock(lock, CLOCK_MONOTONIC, &deadline) == 0;
}
