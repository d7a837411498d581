/* Threads and time. */
#ifndef SXC_BASE_THREAD_H
#define SXC_BASE_THREAD_H

#include <pthread.h>
#include <stdint.h>

/*
 * Starts a thread with every signal blocked. The program's handlers then never run on ours, and a
 * closed pipe or socket is an error and not the end of the process.
 */
bool sxcStartThread(pthread_t *thread, void *(*run)(void *), void *argument);

/* The time from an arbitrary start. It never goes back. */
uint64_t sxcMilliseconds(void);

/* A signal does not cut it short. */
void sxcSleep(unsigned milliseconds);

/* pthread_cond_wait, for a limited time. */
void sxcWaitAtMost(pthread_cond_t *condition, pthread_mutex_t *lock, unsigned milliseconds);

/* False if the time runs out first. */
bool sxcLockWithin(pthread_mutex_t *lock, unsigned milliseconds);

#endif
