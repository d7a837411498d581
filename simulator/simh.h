/*
 * The SIMH tape image format. A record is its length (32 bits, little-endian), its data padded to
 * an even size, and the length again. A filemark is a length of zero.
 */
#ifndef SXC_SIMULATOR_SIMH_H
#define SXC_SIMULATOR_SIMH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct SxcSimh {
    int fd;
    uint64_t size;
    uint64_t offset;
    uint64_t position; /* records and filemarks before offset */
} SxcSimh;

typedef enum SxcTapeObjectKind {
    sxcObjectRecord,
    sxcObjectBadRecord, /* whole, but marked as read with errors when the image was made */
    sxcObjectFilemark,
    sxcObjectEnd, /* of the data going forward, of the tape going back */
    sxcObjectDamage
} SxcTapeObjectKind;

typedef struct SxcTapeObject {
    SxcTapeObjectKind kind;
    uint32_t length;
    uint64_t dataOffset;
} SxcTapeObject;

/* Each int is 0 or an errno value. The first two move over an object, but not an end or damage. */
int sxcSimhForward(SxcSimh *tape, SxcTapeObject *object);
int sxcSimhBack(SxcSimh *tape, SxcTapeObject *object);

/* Whatever followed is gone. A write that fails leaves no torn record. */
int sxcSimhWriteRecord(SxcSimh *tape, const void *data, uint32_t length);
int sxcSimhWriteFilemarks(SxcSimh *tape, uint32_t count);

/* Whether the file is empty, or starts with a whole record after no more than a few filemarks. */
bool sxcLooksLikeTape(int fd, uint64_t size);

#endif
