/* The ways of carrying a batch, each an entry of one table. */
#ifndef SXC_COPYAGENT_METHODS_H
#define SXC_COPYAGENT_METHODS_H

#include "copyagent/run.h"

/* What a method is asked to send. */
typedef struct SxcCopyRequest {
    const SxcBatch *batch; /* NULL for a probe, which is only a list */
    uint16_t mover;
    uint8_t *data;           /* the parameter list; for a method that has none, a block of zeros */
    size_t length;           /* of the list */
    unsigned timeoutSeconds; /* of the list */
} SxcCopyRequest;

typedef struct SxcCopyMethod {
    /* Names the work in an error. NULL to name the mover. */
    const char *action;
    /* It sends a parameter list, and moves bytes. Otherwise the disk makes zeros itself. */
    bool sendsList;
    /* The size of the list's header as the mover sees it. 0 if no mover sees the list. */
    size_t headerSize;
    /* A command whose reply is lost may go on in the copy manager of the disk that it writes. */
    bool runsAtTarget;
    /* Fills the task, and returns the device that takes it. */
    SxcDevice *(*prepare)(const SxcRun *run, const SxcCopyRequest *request, SxcTask *task);
    /* Finds another way after a refusal. NULL if there is none, so that a refusal is a failure. */
    bool (*stepDown)(SxcRun *run, const SxcBatch *batch, const SxcTask *task);
} SxcCopyMethod;

/* The method by which the mover is given a parameter list. */
const SxcCopyMethod *sxcMethodOfMover(const SxcRun *run, uint16_t mover);

/* The method that would carry the batch now. A step down may change it. */
const SxcCopyMethod *sxcMethodOfBatch(const SxcRun *run, const SxcBatch *batch);

/* Whether the mover is given its lists in the form of LID4. */
bool sxcGoesByLid4(const SxcRun *run, uint16_t mover);

/* Gives a LID1 list the mover's form, and returns its length. It must have room for a LID4 header.
 */
size_t sxcShapeList(const SxcRun *run, uint16_t mover, uint8_t *list, size_t length);

#endif
