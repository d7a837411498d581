#include "scsi/tape.h"

#include <xxhash.h>

#include "aco/limits.h"
#include "base/arithmetic.h"

enum {
    /* Bits of the first byte of READ POSITION's reply. */
    positionOverflows = 0x02,
    positionIsUnknown = 0x04,
    fileIsUnknown = 0x08, /* only in the long form */

    shortPositionSize = 20,
    longPositionSize = 32,

    loadBit = 0x01,
    noBlockDescriptors = 0x08,
    partitionPage = 0x11,
    modeHeaderSize = 4,

    serialNumberAttribute = 0x0401,
    serialNumberSize = 32,
    attributeValueAt = 4 + 5 /* after the reply's length and the attribute's header */
};

/* Under the keys that mean no failure, the flags say what the tape met. */
static SxcTapeAnswer decodeFlags(const SxcSense *sense)
{
    if (sense->filemark)
        return sxcTapeFilemark;
    if (sense->wrongLength)
        return sxcTapeWrongLength;
    if (sense->endOfMedium)
        return sense->code == sxcAscBeginningOfTape ? sxcTapeBeginning : sxcTapeEarlyWarning;
    bool wasDone = sense->key == sxcKeyRecoveredError || sxcAsksForCleaning(sense);
    return wasDone ? sxcTapeDone : sxcTapeFailed;
}

static SxcTapeAnswer decode(uint8_t status, const SxcSense *sense)
{
    if (status == sxcScsiGood)
        return sxcTapeDone;
    if (status == sxcScsiReservationConflict)
        return sxcTapeReserved;
    if (status != sxcScsiCheckCondition)
        return sxcTapeFailed;
    /* A deferred error, even a recovered one, stands in place of running the command. */
    if (sense->deferred)
        return sense->key > sxcKeyRecoveredError ? sxcTapeLostWrites : sxcTapeFailed;
    switch (sense->key) {
    case sxcKeyNoSense:
    case sxcKeyRecoveredError:
        return decodeFlags(sense);
    case sxcKeyBlankCheck:
        return sxcTapeEndOfData;
    case sxcKeyVolumeOverflow:
        return sxcTapeFull;
    case sxcKeyMediumError:
        return sxcTapeMediumError;
    case sxcKeyIllegalRequest:
        return sxcTapeDeclined;
    case sxcKeyUnitAttention:
        return sxcReportsReset(sense) ? sxcTapeLostPosition : sxcTapeFailed;
    default:
        return sxcTapeFailed;
    }
}

SxcTapeAnswer sxcTapeAnswerOf(const SxcTask *task)
{
    if (task->outcome != sxcAnswered)
        return sxcTapeFailed;
    SxcSense sense = sxcTaskSense(task);
    return decode(task->status, &sense);
}

SxcTapeAnswer sxcForwardedTapeAnswer(const SxcTask *copy)
{
    SxcForwardedSense forwarded = sxcTaskSense(copy).forwarded;
    SxcSense own;
    if (sxcDecodeSense(forwarded.sense, forwarded.length, &own))
        return decode(sxcScsiCheckCondition, &own);
    return forwarded.status == sxcScsiReservationConflict ? sxcTapeReserved : sxcTapeFailed;
}

bool sxcMetReservation(const SxcTask *task)
{
    return sxcTapeAnswerOf(task) == sxcTapeReserved ||
           sxcForwardedTapeAnswer(task) == sxcTapeReserved;
}

SxcCartridgeState sxcCartridgeStateOf(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    if (sxcTaskIsGood(task))
        return sxcCartridgeReady;
    if (sense.key != sxcKeyNotReady || sense.deferred || task->wasCancelled)
        return sxcCartridgeUnusable;
    if (sense.code >> 8 == sxcAscNoMedium >> 8)
        return sxcCartridgeAbsent;
    if (sense.code == sxcAscLoadNeeded)
        return sxcCartridgeUnloaded;
    return sxcIsGettingReady(&sense) ? sxcCartridgeLoading : sxcCartridgeUnusable;
}

uint64_t sxcRecordLengthOf(const SxcTask *read)
{
    SxcTapeAnswer answer = sxcTapeAnswerOf(read);
    SxcSense sense = sxcTaskSense(read);
    if (answer == sxcTapeDone)
        return read->length;
    bool residueIsInRecords = read->cdb[1] & sxcRecordFixed;
    if (answer != sxcTapeWrongLength || !sense.hasInformation || residueIsInRecords)
        return 0;
    /* The residue is what was asked for less what the record has, so it is negative for a long one.
     */
    int64_t length = 0;
    if (ckd_sub(&length, read->length, sense.information) || length < 0)
        return 0;
    return (uint64_t)length;
}

uint32_t sxcLargestRecord(const SxcIdentity *tape)
{
    uint64_t largest = SXC_MAX_RECORD_SIZE;
    if (tape->maxRecordBytes)
        largest = sxcMin(largest, tape->maxRecordBytes);
    if (tape->maxCommandBytes)
        largest = sxcMin(largest, tape->maxCommandBytes);
    return (uint32_t)largest;
}

SxcCdb sxcReadRecordCdb(uint32_t length)
{
    return (SxcCdb){.opcode = sxcCdbReadRecord, .length = length};
}

SxcCdb sxcWriteRecordCdb(uint32_t length)
{
    return (SxcCdb){.opcode = sxcCdbWriteRecord, .length = length};
}

SxcCdb sxcFixedRecordsCdb(bool write, uint32_t count)
{
    SxcCdb cdb = write ? sxcWriteRecordCdb(count) : sxcReadRecordCdb(count);
    cdb.mode = sxcRecordFixed;
    return cdb;
}

SxcCdb sxcFilemarksCdb(uint32_t count)
{
    return (SxcCdb){.opcode = sxcCdbWriteFilemarks, .length = count};
}

SxcCdb sxcBufferedFilemarksCdb(uint32_t count)
{
    return (SxcCdb){.opcode = sxcCdbWriteFilemarks, .mode = sxcImmediate, .length = count};
}

SxcCdb sxcSpaceCdb(uint8_t what, int32_t count)
{
    return (SxcCdb){.opcode = sxcCdbSpace, .mode = what, .length = (uint32_t)count & 0xFFFFFF};
}

SxcCdb sxcLocateCdb(uint64_t position)
{
    if (position == 0)
        return (SxcCdb){.opcode = sxcCdbRewind};
    return (SxcCdb){.opcode = position <= UINT32_MAX ? sxcCdbLocate : sxcCdbLocate16,
                    .address = position};
}

SxcCdb sxcLoadCdb(void)
{
    return (SxcCdb){.opcode = sxcCdbLoadUnload, .mode = sxcImmediate, .address = loadBit};
}

SxcTapeAnswer sxcSendToDrive(SxcDevice *drive, SxcCdb cdb, void *data, size_t length,
                             unsigned timeoutSeconds, SxcTask *task)
{
    sxcPrepareTask(task, cdb, data, length, timeoutSeconds);
    sxcExecute(drive, task);
    task->data = NULL;
    return sxcTapeAnswerOf(task);
}

bool sxcFlushTape(SxcDevice *drive, unsigned timeoutSeconds, SxcTask *task)
{
    SxcTapeAnswer answer = sxcSendToDrive(drive, sxcFilemarksCdb(0), NULL, 0, timeoutSeconds, task);
    /* A drive repeats its early warning, though it has done what it was asked. */
    return answer == sxcTapeDone || answer == sxcTapeEarlyWarning;
}

bool sxcAskPosition(SxcDevice *drive, unsigned timeoutSeconds, uint64_t *position, SxcTask *task)
{
    uint8_t reply[shortPositionSize] = {0};
    SxcCdb cdb = {.opcode = sxcCdbReadPosition};
    SxcTapeAnswer answer = sxcSendToDrive(drive, cdb, reply, sizeof reply, timeoutSeconds, task);
    bool isStated =
        answer == sxcTapeDone && task->transferred >= 8 && !(reply[0] & positionIsUnknown);
    uint64_t file;
    if (isStated && (reply[0] & positionOverflows))
        return sxcAskLongPosition(drive, timeoutSeconds, position, &file, task);
    *position = isStated ? sxcGet32(reply + 4) : SXC_NO_POSITION;
    return answer == sxcTapeDone || answer == sxcTapeDeclined;
}

bool sxcAskLongPosition(SxcDevice *drive, unsigned timeoutSeconds, uint64_t *position,
                        uint64_t *file, SxcTask *task)
{
    uint8_t reply[longPositionSize] = {0};
    SxcCdb cdb = {.opcode = sxcCdbReadPosition, .mode = sxcActionLongPosition};
    SxcTapeAnswer answer = sxcSendToDrive(drive, cdb, reply, sizeof reply, timeoutSeconds, task);
    size_t length = answer == sxcTapeDone ? task->transferred : 0;
    bool hasPosition = length >= 16 && !(reply[0] & positionIsUnknown);
    bool hasFile = length >= 24 && !(reply[0] & fileIsUnknown);
    *position = hasPosition ? sxcGet64(reply + 8) : SXC_NO_POSITION;
    *file = hasFile ? sxcGet64(reply + 16) : SXC_NO_POSITION;
    return answer == sxcTapeDone || answer == sxcTapeDeclined;
}

bool sxcAskPartitions(SxcDevice *drive, unsigned timeoutSeconds, unsigned *count, SxcTask *task)
{
    uint8_t reply[64] = {0};
    SxcCdb cdb = {sxcCdbModeSense, noBlockDescriptors, partitionPage << 8, sizeof reply};
    SxcTapeAnswer answer = sxcSendToDrive(drive, cdb, reply, sizeof reply, timeoutSeconds, task);
    size_t length = answer == sxcTapeDone ? sxcMin(task->transferred, 1U + reply[0]) : 0;
    /* Some drives send a block descriptor all the same. */
    size_t pageAt = modeHeaderSize + (size_t)reply[3];
    bool hasPage = pageAt + 4 <= length && (reply[pageAt] & 0x3F) == partitionPage;
    *count = 1U + (hasPage ? reply[pageAt + 3] : 0U);
    return answer == sxcTapeDone || answer == sxcTapeDeclined;
}

bool sxcAskCartridge(SxcDevice *drive, unsigned timeoutSeconds, uint64_t *cartridge, SxcTask *task)
{
    uint8_t reply[attributeValueAt + serialNumberSize] = {0};
    SxcCdb cdb = {sxcCdbReadAttribute, 0, serialNumberAttribute, sizeof reply};
    SxcTapeAnswer answer = sxcSendToDrive(drive, cdb, reply, sizeof reply, timeoutSeconds, task);
    bool hasSerial = answer == sxcTapeDone && task->transferred == sizeof reply &&
                     sxcGet16(reply + 4) == serialNumberAttribute;
    *cartridge = hasSerial ? XXH3_64bits(reply + attributeValueAt, serialNumberSize) : 0;
    /* A cartridge without a memory gives a medium error. */
    return answer == sxcTapeDone || answer == sxcTapeDeclined || answer == sxcTapeMediumError;
}
