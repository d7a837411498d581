/*
 * A storage array in memory, which the engine takes for remote devices. Its copy managers are our
 * executor, with any limits, and with faults that a test scripts.
 */
#ifndef SXC_TESTS_ARRAY_H
#define SXC_TESTS_ARRAY_H

#include <pthread.h>

#include "manager/command.h"
#include "simulator/tokens.h"
#include "tests/support/harness.h"
#include "tests/support/orders.h"
#include "tests/support/served.h"

enum {
    maxLuns = 8
};

typedef struct Array Array;

typedef struct Lun {
    SxcDevice front; /* what the agent sees */
    Array *array;
    SxcIdentity identity;
    SxcDevice *medium;
    SxcDevice back; /* what movers see */
    SxcBytes bytes; /* of a disk */
    int tapeFd;
    int diskFd; /* once it is served */
    SxcDevice *mover;
    SxcProfile profile;
    SxcPipes *pipes; /* whose keys are in ./mover-keys */
    SxcUnit reach[maxLuns];
    uint16_t ownUnit;
    char url[32];
    atomic_uint copies; /* EXTENDED COPY commands received, probes too */
    atomic_uint flushes;
    atomic_uint resets;
    atomic_bool dirty;
    atomic_uint_least64_t agentBytes; /* read or written by the agent itself */
} Lun;

struct Array {
    Lun luns[maxLuns];
    size_t count;
    Random random;
    uint64_t serial; /* tells it from the arrays of tests that run beside it */
    SxcTokens *tokens;
    bool offersZeroing; /* its disks state their limits of WRITE SAME; so for odd seeds */
    bool jitters;       /* disks take uneven time, so that commands in flight overtake each other */
    /* Sees each command first. If it returns true, it has answered the task or kept it. */
    bool (*intercept)(Lun *lun, SxcTask *task);
    /* Runs each command for a medium, whether of the agent or of a mover, in place of that. */
    void (*operate)(Lun *lun, SxcTask *task);
    /* Sees each connection first, and may refuse it. */
    bool (*admit)(Array *array);
    void *context;
    bool checkpointsOften;
    Served served; /* if its pid is set, the agent reaches the LUNs there */

    SxcDeviceSpec specs[2 * maxLuns];
    SxcCommand command; /* its devices are the LUNs, in order */
    SxcResult result;
    char fallbacks[4096]; /* "code: sentence" lines */
    char markers[256];
};

Array *newArray(uint64_t seed);
void freeArray(Array *array);

/* A disk of random bytes, and a blank tape. */
Lun *addDisk(Array *array, uint32_t blockSize, uint64_t blockCount);
Lun *addTape(Array *array);

/* Another name for a LUN, by the same portal or another. Only after all LUNs. Returns its index. */
uint32_t addAlias(Array *array, const Lun *lun, bool otherPortal);

/* Gives the LUN a copy manager, which reaches the LUNs whose bits are set. */
void addMover(Lun *lun, SxcCopyLimits limits, unsigned reachBits);
void addMoverLike(Lun *lun, SxcProfile profile, unsigned reachBits);

SxcProfile profileNamed(const char *name);

/* One block-to-block segment a command. */
SxcCopyLimits lioLimits(void);

/* Appends to the tape's image; a length of 0 is a filemark. Only before the tape is used. */
void loadRecord(Lun *tape, const void *data, uint32_t length);

/* Puts another cartridge, with this image, into the drive. A capacity of 0 is endless. */
void changeTape(Lun *tape, const SxcBytes *image, uint64_t capacity);

/* From now on a real "sxc mover" serves the LUNs. Their bytes are fetched back after each run. */
void serveArray(Array *array, const char *profile);

SxcRunOptions runOptionsOf(Array *array);
SxcStatus runOn(Array *array, const SxcOrder *orders, size_t count);
SxcStatus planOn(Array *array, const SxcOrder *orders, size_t count);

/* The SIMH form of a record or filemark, written without the product's code. */
void appendRecord(SxcBytes *image, const void *data, uint32_t length);

/* For an intercept: whether it is EXTENDED COPY and more than a probe. */
bool isRealCopy(const SxcTask *task);

/* For an intercept: ends the task so. Always true. */
bool answer(SxcTask *task, SxcSenseKey key, uint16_t code);

#endif
