/* Small stores on images, in the test's folder. Objects are in the collection "c". */
#ifndef SXC_TESTS_STORES_H
#define SXC_TESTS_STORES_H

#include <sxc/store.h>

#include "tests/support/harness.h"

/* The settings have spaces between their words. */
SxcStore *makeStore(const char *folder, const char *settings);
SxcStore *openStore(const char *folder);

/* An image in the store's folder. The node may be NULL. */
SxcStatus addImage(SxcStore *store, const char *name, uint64_t size, const char *node);

/* An object's bytes follow from this. A seed of 0 is no object. */
typedef struct Content {
    uint64_t seed;
    size_t size;
} Content;

SxcBytes bytesOf(Content content);

/* It replaces one that is there. */
SxcStatus putContent(SxcStore *store, const char *name, Content content);

bool holdsContent(SxcStore *store, const char *name, Content content);
bool readsAs(SxcStore *store, SxcObject *object, Content content);

typedef struct Survey {
    SxcContainerInfo containers[64]; /* less their texts */
    char names[64][8];
    size_t count;
    uint64_t used;
    uint64_t transfer;
    uint64_t pooled;
} Survey;

Survey surveyStore(SxcStore *store);

/* Scrub finds no fault and no leak, no space is in transfer, and so many bytes are used. */
bool isSound(SxcStore *store, uint64_t used);

#endif
