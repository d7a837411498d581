/*
 * The stand-in for the host's memory and files. It makes a chosen call go wrong, and knows what a
 * power cut would leave of a folder. A test in C that includes this header is linked with it.
 * tests/support/mishaps.sh preloads it into commands.
 */
#ifndef SXC_TESTS_MISHAPS_H
#define SXC_TESTS_MISHAPS_H

#include <stdint.h>

/* The kinds of calls, as bits. Those on files count only inside the watched folder. */
enum {
    callAllocation = 1 << 0, /* or the start of a thread; by the program, not by its libraries */
    callOpen = 1 << 1,       /* or locks a range of a file */
    callRead = 1 << 2,
    callWrite = 1 << 3, /* of SQLite's many writes, only the one that commits */
    callFlush = 1 << 4,
    callName = 1 << 5,      /* makes, renames or removes an entry of a folder */
    callAttribute = 1 << 6, /* sets a mode, an owner or a time */
    callClose = 1 << 7,     /* of a file that is open for writing; it is closed all the same */
    callResource = 1 << 8,  /* gets random bytes, a file in memory, or one for signals */
    callOfTest = 1 << 9,    /* see meetsMishap */
    callChange = callWrite | callFlush | callName,
    callFile = callOpen | callRead | callChange | callAttribute | callClose
};

typedef enum Effect {
    failsOnce,
    failsFromThenOn,
    stopsProcess /* by SIGKILL, before the call */
} Effect;

typedef struct MishapPlan {
    Effect effect;
    unsigned calls;
    uint64_t nth;    /* from 1; 0 for no mishap */
    char within[64]; /* if not empty, only paths, or functions for resources, that hold this */
} MishapPlan;

/* Starts afresh on this folder, with no plan. The stand-in keeps its state in ./mishaps.state. */
void watchFolder(const char *folder);

/* The plan holds for forked children too. A plan of zeros ends the mishaps. */
void planMishap(MishapPlan plan);

/* The call that met the planned mishap, such as "fsync st/one", or NULL if none has. */
const char *struckCall(void);

/* Counts a step of the test's own as callOfTest. True if the mishap is due there. */
bool meetsMishap(void);

/* Has stopsProcess call this function, and then go on, in place of the kill. */
void replaceStop(void (*stop)(void));

/* Between these two, the calls of this thread are the test's own, and are not seen. They nest. */
void beginOwnCalls(void);
void endOwnCalls(void);

/* Takes all that the folder holds for durable, and from now on notes what is flushed. */
void trackFlushes(void);

typedef enum Share {
    shareNone,
    shareSome, /* each name, length and sector by the toss of a coin */
    shareAll
} Share;

/* How much of what was not flushed has reached the disk all the same. */
typedef struct Survivors {
    Share names;
    Share data;
    uint64_t seed;
    const char *dataWithin; /* if set, only files whose paths hold this keep such data */
} Survivors;

/* Settles what survives. No later flush counts. */
void losePower(Survivors survivors);

/*
 * Leaves in the folder only the names and data that are durable. A file that is still under its
 * durable name keeps its inode. Modes, owners and times are not set back. Tracking ends.
 */
void restorePower(void);

#endif
