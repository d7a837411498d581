/* What the catalogue gives its callers: all the rows of one answer, as structs. */
#ifndef SXC_STORE_DB_LIST_H
#define SXC_STORE_DB_LIST_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    sxcPageRows = 4096 /* of a query that may be long, and of what one transaction takes on */
};

/* A limit that lets a query give all its rows. */
#define SXC_ALL_ROWS ((uint64_t)INT64_MAX)

/* The items' texts last as long as the list. All zeros is an empty one, and so is a failure. */
#define SXC_LIST(Type)                                                                             \
    struct {                                                                                       \
        Type *items; /* NOLINT(bugprone-macro-parentheses): a type */                              \
        size_t count;                                                                              \
    }

typedef SXC_LIST(void) SxcAnyList;
typedef SXC_LIST(uint64_t) SxcNumberList;
typedef SXC_LIST(const char *) SxcTextList;

/* Frees a list of any type, and leaves it empty. */
void sxcFreeList(void *list);

/* Declares a list that is freed at the end of its scope. */
#define SXC_SCOPED __attribute__((cleanup(sxcFreeList)))

/* The first item of a list, or zeros if it has none. */
#define SXC_FIRST(list) ((list).count > 0 ? (list).items[0] : (typeof(*(list).items)){0})

/* A number of rows, and the bytes that they stand for. */
typedef struct SxcAmount {
    uint64_t count;
    uint64_t bytes;
} SxcAmount;

#endif
