/* Growing arrays. All zeros is an empty one; free its items when done. */
#ifndef SXC_BASE_VECTOR_H
#define SXC_BASE_VECTOR_H

#include <stddef.h>
#include <stdint.h>

#define SXC_VECTOR(Type)                                                                           \
    struct {                                                                                       \
        Type *items; /* NOLINT(bugprone-macro-parentheses): a type */                              \
        size_t count;                                                                              \
        size_t capacity;                                                                           \
    }

/* Makes room for so many items in all. False when memory runs out, and then changes nothing. */
#define SXC_RESERVE(vector, wanted)                                                                \
    ((wanted) <= (vector)->capacity ||                                                             \
     ((vector)->items =                                                                            \
          sxcGrow((vector)->items, &(vector)->capacity, wanted, sizeof(typeof(*(vector)->items))), \
      (wanted) <= (vector)->capacity))

/* Appends an item. False when memory runs out, and then changes nothing. */
#define SXC_PUSH(vector, item)                                                                     \
    (SXC_RESERVE(vector, (vector)->count + 1) &&                                                   \
     ((vector)->items[(vector)->count++] = (item), true))

/* The address of the last item, which must exist. */
#define SXC_LAST(vector) (&(vector)->items[(vector)->count - 1])

typedef SXC_VECTOR(uint8_t) SxcBytes;
typedef SXC_VECTOR(uint32_t) SxcIndexes;

/* Returns items, perhaps moved. On failure the capacity stays as it was. */
void *sxcGrow(void *items, size_t *capacity, size_t wanted, size_t itemSize);

/* Appends the bytes, or zeros for NULL. False when memory runs out. */
bool sxcAppend(SxcBytes *bytes, const void *more, size_t length);

/* Appends the text with its terminator. False when memory runs out. */
bool sxcAppendText(SxcBytes *bytes, const char *text);

/* calloc, but NULL only ever means failure. */
void *sxcAllocate(size_t count, size_t itemSize);

/* On some processors, reading a file is three times as slow at malloc's alignment. */
enum {
    sxcBufferAlignment = 64
};

/* A buffer with that alignment, which is not cleared. NULL when memory runs out. */
void *sxcAllocateBuffer(size_t size);

#endif
