/* The definition of what orders mean: one after another, with real FIFOs. It shares no code. */
#ifndef SXC_TESTS_MODEL_H
#define SXC_TESTS_MODEL_H

#include "tests/support/array.h"

enum {
    modelFifos = 4 /* "0" to "3" */
};

typedef struct ModelDevice {
    uint32_t blockSize; /* 0 for a tape */
    SxcBytes bytes;
    SXC_VECTOR(SxcBytes) records; /* an empty one is a filemark */
    size_t position;
} ModelDevice;

typedef struct Model {
    ModelDevice media[maxLuns];
    ModelDevice *devices[2 * maxLuns];
    SxcBytes fifos[modelFifos];
    SxcBytes application;
    uint64_t bytesWritten;
} Model;

/* Starts from the array as it is, with its tapes at their beginnings. */
void startModel(Model *model, const Array *array);
void freeModel(Model *model);

/* The order must be valid. A source function's context must be its bytes. */
void applyOrder(Model *model, const SxcOrder *order);

/* Checks every byte of every LUN. */
bool matchesModel(const Model *model, const Array *array);

/* Runs the orders on the array, and checks the status and the bytes against a model. */
bool runsRight(Array *array, const SxcOrder *orders, size_t count);

#endif
