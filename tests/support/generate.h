/* Random arrays, and random commands that are valid on them. */
#ifndef SXC_TESTS_GENERATE_H
#define SXC_TESTS_GENERATE_H

#include "tests/support/model.h"

typedef struct Generated {
    Array *array;
    Model model; /* after all the orders */
    SXC_VECTOR(SxcOrder) orders;
    SXC_VECTOR(void *) buffers;
    bool coarse; /* whole blocks and records mostly, as real movers like them */
    const char *profile;
    SxcSourceFunction source;
    SxcSinkFunction sink;
} Generated;

/* A source's context is its bytes. A sink's context is the Generated. Without a profile, the movers
 * have random limits. */
void generate(Generated *generated, uint64_t seed, const char *profile, SxcSourceFunction source,
              SxcSinkFunction sink);
void freeGenerated(Generated *generated);

/* A number from the environment, for choosing seeds. */
uint64_t setting(const char *name, uint64_t usual);

#endif
