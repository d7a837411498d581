/* Tape commands, and the one decoder of a drive's answer. media/ decides when to send them. */
#ifndef SXC_SCSI_TAPE_H
#define SXC_SCSI_TAPE_H

#include "scsi/inquiry.h"
#include "scsi/retry.h"

/* A position counts the records and filemarks from the tape's beginning. */
#define SXC_NO_POSITION UINT64_MAX

typedef enum SxcTapeAnswer {
    sxcTapeDone,         /* for a read: a record of the length that was asked for */
    sxcTapeWrongLength,  /* a record of another length */
    sxcTapeFilemark,     /* which the tape has passed */
    sxcTapeEndOfData,    /* nothing is recorded from here on */
    sxcTapeBeginning,    /* met while going back */
    sxcTapeEarlyWarning, /* the command was done, and the tape is nearly full */
    sxcTapeFull,         /* not all of the command was done */
    sxcTapeMediumError,
    sxcTapeLostWrites,   /* an earlier write has failed, and this command did not run */
    sxcTapeLostPosition, /* the drive was reset, or its cartridge changed */
    sxcTapeReserved,     /* by another initiator */
    sxcTapeDeclined,     /* the drive does not take such a command, and has done nothing */
    sxcTapeFailed        /* anything else, such as no reply */
} SxcTapeAnswer;

/* What the drive answered to a command that was sent to it. */
SxcTapeAnswer sxcTapeAnswerOf(const SxcTask *task);

/* What a device answered to the mover that ran this copy. sxcTapeFailed if nothing is passed on. */
SxcTapeAnswer sxcForwardedTapeAnswer(const SxcTask *copy);

/* Whether a reservation kept the command out, or kept out the mover that ran it. */
bool sxcMetReservation(const SxcTask *task);

/* What the answer to TEST UNIT READY says of the cartridge. Any other failure is "unusable". */
SxcCartridgeState sxcCartridgeStateOf(const SxcTask *task);

/* After a read of one record: its whole length, or 0 if the answer does not give that. */
uint64_t sxcRecordLengthOf(const SxcTask *read);

/* The largest record that the drive, and the way to it, could give. */
uint32_t sxcLargestRecord(const SxcIdentity *tape);

/* Each of these makes one command. */
SxcCdb sxcReadRecordCdb(uint32_t length);
SxcCdb sxcWriteRecordCdb(uint32_t length);
SxcCdb sxcFixedRecordsCdb(bool write, uint32_t count); /* of the size that the drive is set to */
SxcCdb sxcFilemarksCdb(uint32_t count);         /* with 0 it only empties the drive's buffer */
SxcCdb sxcBufferedFilemarksCdb(uint32_t count); /* the drive answers before they are on the tape */
SxcCdb sxcSpaceCdb(uint8_t what, int32_t count);
SxcCdb sxcLocateCdb(uint64_t position); /* REWIND for 0 */
SxcCdb sxcLoadCdb(void);                /* the drive answers at once, and is then becoming ready */

/* Sends a command and waits. The task keeps the outcome, but not the data. */
SxcTapeAnswer sxcSendToDrive(SxcDevice *drive, SxcCdb cdb, void *data, size_t length,
                             unsigned timeoutSeconds, SxcTask *task);

/* Each bool below is false with the failure in task. */

/* Makes all that was written durable. */
bool sxcFlushTape(SxcDevice *drive, unsigned timeoutSeconds, SxcTask *task);

/* Gives SXC_NO_POSITION if the drive will not say. It never moves the tape. */
bool sxcAskPosition(SxcDevice *drive, unsigned timeoutSeconds, uint64_t *position, SxcTask *task);

/*
 * The long form, which also counts the filemarks before the position. Either is SXC_NO_POSITION if
 * the drive will not say. On tgt it reads the whole tape to find out (quirks.h).
 */
bool sxcAskLongPosition(SxcDevice *drive, unsigned timeoutSeconds, uint64_t *position,
                        uint64_t *file, SxcTask *task);

/* Gives 1 if the drive knows of no partitions. */
bool sxcAskPartitions(SxcDevice *drive, unsigned timeoutSeconds, unsigned *count, SxcTask *task);

/* A hash of the cartridge's serial number, or 0 if the drive knows none. */
bool sxcAskCartridge(SxcDevice *drive, unsigned timeoutSeconds, uint64_t *cartridge, SxcTask *task);

#endif
