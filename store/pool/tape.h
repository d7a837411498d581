/* A store's tape: a label, and then chains. Each is a pax archive, with a filemark after it. */
#ifndef SXC_STORE_POOL_TAPE_H
#define SXC_STORE_POOL_TAPE_H

#include "store/pool/devices.h"
#include "store/pool/label.h"

enum {
    sxcTapeRecord = 64 << 10,
    sxcFirstChain = 2 /* its position */
};

/* Whether reading on from one byte of a tape to another passes no filemark, and is no long way. */
static inline bool sxcLeadsOnTo(uint64_t reached, uint64_t start)
{
    return reached > 0 && start >= reached && start - reached < sxcTapeRecord;
}

typedef struct SxcTapeLabel {
    SxcLabelState state;
    bool isBlank;
    bool isOurs;
    uint64_t tape;
} SxcTapeLabel;

/* These work on the tape among the devices, and rewind it. */
SxcTapeLabel sxcReadTapeLabel(SxcWork *work, SxcPoolDevices *devices);
bool sxcCheckTapeLabel(SxcWork *work, SxcPoolDevices *devices);
bool sxcWriteTapeLabel(SxcWork *work, SxcPoolDevices *devices, uint64_t tape, const char *name);

/* Goes to where the next chain starts, by reading the end of the last chain or of the label. */
bool sxcFindChainStart(SxcWork *work, SxcPoolDevices *devices, uint64_t position);

/* Writes a filemark, and waits until all before it is on the tape. */
bool sxcEndTapeFile(SxcWork *work, SxcPoolDevices *devices);

/* All zeros is a new one. Free its record. */
typedef struct SxcTapeReader {
    uint8_t *record;
    uint64_t next; /* the position after that record, or 0 */
} SxcTapeReader;

/* False, and no failure, if the tape is damaged there or too short. */
bool sxcReadTape(SxcWork *work, SxcPoolDevices *devices, SxcTapeReader *reader, uint64_t start,
                 uint8_t *buffer, size_t length);

#endif
