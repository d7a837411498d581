/*
 * The SIMH tape image format. A record is its length (32 bits, little-endian), its data padded to
 * an even size, and the length again. A filemark is a length of zero.
 */
#ifndef SXC_SIMULATOR_SIMH_H
#define SXC_SIMULATOR_SIMH_H

#include <stddef.h>
#include <stdint.h>

typedef struct SxcSimh {
    int fd;
    uint64_t size;
    uint64_t offset;
    uint64_t position;  /* records and filemarks before offset */
    uint64_t filemarks; /* of those */
} SxcSimh;

typedef enum SxcTapeObjectKind {
    sxcObjectRecord,
    sxcObjectBadRecord, /* whole, but marked as read with errors when the image was made */
    sxcObjectFilemark,
    /* The tape does not move over the rest. */
    sxcObjectEnd,  /* of the data going forward, of the tape going back */
    sxcObjectTorn, /* a last record whose writing was cut off, so also the end */
    sxcObjectDamage
} SxcTapeObjectKind;

typedef struct SxcTapeObject {
    SxcTapeObjectKind kind;
    uint32_t length;
    uint64_t dataOffset;
} SxcTapeObject;

/* Each int is 0 or an errno value. */

/* Moves over the next object, but not over an end or damage. */
int sxcSimhForward(SxcSimh *tape, SxcTapeObject *object);

/* Moves back over the object before, but not over the beginning or damage. */
int sxcSimhBack(SxcSimh *tape, SxcTapeObject *object);

/* Writes a record in place of all that followed. A write that fails leaves no torn record. */
int sxcSimhWriteRecord(SxcSimh *tape, const void *data, uint32_t length);

/* Writes filemarks in place of all that followed. A count of 0 changes nothing. */
int sxcSimhWriteFilemarks(SxcSimh *tape, uint32_t count);

/* Erases all that follows. */
int sxcSimhErase(SxcSimh *tape);

/* The bytes that a record takes in the file, or a filemark for 0. */
uint64_t sxcSimhExtent(uint32_t length);

/* What the file starts with, after no more than a few filemarks. */
SxcTapeObjectKind sxcFirstTapeObject(int fd, uint64_t size);

#endif
