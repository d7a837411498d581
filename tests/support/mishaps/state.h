/* What the processes under the stand-in share, and what its own files need of each other. */
#ifndef SXC_TESTS_MISHAPS_STATE_H
#define SXC_TESTS_MISHAPS_STATE_H

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>

#include "tests/support/mishaps/mishaps.h"

#define STATE_FOLDER "mishaps.state"

/* Gives a preloaded stand-in the path of the state's folder. */
#define STATE_VARIABLE "SXC_MISHAPS"

/* Aborts unless the condition holds. */
#define NEED(condition) ((condition) ? (void)0 : lacks(#condition, __FILE__, __LINE__))
[[noreturn]] void lacks(const char *what, const char *file, unsigned line);

typedef struct State {
    char folder[PATH_MAX]; /* that holds this state */
    char watched[PATH_MAX];
    MishapPlan plan;
    atomic_uint_least64_t counted; /* calls of the plan's kinds */
    char struck[256];
    pthread_mutex_t lock; /* guards the durable copies, and these two */
    bool tracksFlushes;
    bool isDown;
} State;

/* NULL until a folder is watched. */
extern State *mishapState;

/* Joins the state that watchFolder has made in this folder. */
void attachState(const char *folder);

/* These two take and release the lock. The calls between them are the stand-in's own. */
void enterState(void);
void leaveState(void);

/* Whether the thread's present call is one that the stand-in sees. */
bool isCallSeen(void);

/* Whether the plan counts this kind of call. */
bool countsCall(unsigned kind);

/* Counts the call, and brings the mishap if it is due. True if the call has to fail. */
bool failsCall(const char *function, const char *path);

/* Makes an open file's data or an open folder's names durable. */
void noteFlush(int fd);

/* Makes the whole watched folder durable. */
void noteFlushOfAll(void);

#endif
