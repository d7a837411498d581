/* Commands written out by hand, byte for byte, so that no codec of ours has a say in them. */
#ifndef SXC_TESTS_WIRE_H
#define SXC_TESTS_WIRE_H

#include "tests/support/array.h"

/* Bytes 28 to 31 of a device descriptor. */
#define DISK "00 000200"
#define PADDED_DISK "04 000200"
#define TAPE "00 000000"
#define PADDED_TAPE "04 000000"

typedef struct Party {
    const SxcIdentity *identity;
    const char *ending;
} Party;

/* A parameter list with the identifier 7. Free its items. */
SxcBytes writeList(Party first, Party second, const char *segments, const char *inlineData);

/* These send once, wait, and return the sense as 0xKKAAQQ; 0 is GOOD, and -1 any other end. */
int sendCdb(SxcDevice *device, SxcTask *task, const char *cdb, void *data, size_t length);
int sendOut(SxcDevice *device, SxcTask *task, const char *cdb, const void *data, size_t length);

/* Frees the list. */
int sendList(SxcDevice *device, SxcTask *task, SxcBytes list);

/* The lengths of a tape's records, with 0 for a filemark, such as "1024 612 0". */
const char *recordLengths(const Lun *tape);

/* The data of all its records, end to end. Free its items. */
SxcBytes recordData(const Lun *tape);

bool allZeros(const uint8_t *bytes, size_t length);

#endif
