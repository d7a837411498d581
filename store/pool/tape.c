#include "store/pool/tape.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/number.h"
#include "media/label.h"
#include "media/motion.h"

typedef struct StoreId {
    char text[2 * sxcStoreIdentitySize + 1];
} StoreId;

static StoreId idOfStore(const SxcWork *work)
{
    StoreId id;
    sxcFormatHex(id.text, work->settings.identity, sxcStoreIdentitySize);
    return id;
}

/* NULL for an image that does not exist. */
static SxcDrive *driveAmong(const SxcPoolDevices *devices)
{
    return sxcDriveAt(&devices->agent->devices, devices->disks.count);
}

SxcTapeLabel sxcReadTapeLabel(SxcWork *work, SxcPoolDevices *devices)
{
    SxcTapeLabel label = {sxcLabelAbsent, .isBlank = !driveAmong(devices)};
    SxcTapeFile file;
    SxcError cause = SXC_NO_ERROR;
    if (label.isBlank || !sxcAreUsable(work, devices))
        return label;
    if (!sxcReadVolumeLabel(driveAmong(devices), &file, &cause)) {
        sxcFailOnDevices(work, devices, &cause);
        return label;
    }
    label.isBlank = file.kind == sxcFileAbsent;
    if (file.kind != sxcFileStoreLabel)
        return label;
    label.state = file.version == sxcStoreLabelVersion ? sxcLabelGood : sxcLabelNewer;
    label.isOurs = strcmp(file.id, idOfStore(work).text) == 0;
    label.tape = label.isOurs ? file.number : 0;
    return label;
}

static const char *describeWrongTape(const SxcPoolDevices *devices, const SxcTapeLabel *label)
{
    if (!driveAmong(devices))
        return "there is no such file";
    if (label->isOurs)
        return "another of this store's tapes is there";
    if (label->state == sxcLabelNewer)
        return "the label there is from a newer release of sxc";
    if (label->state == sxcLabelGood)
        return "a tape of another store is there";
    return "the tape there has no label";
}

bool sxcCheckTapeLabel(SxcWork *work, SxcPoolDevices *devices)
{
    SxcTapeLabel label = sxcReadTapeLabel(work, devices);
    if (label.isOurs && label.tape == devices->disks.tape)
        return true;
    return sxcRefusePoolDevice(work, devices, devices->disks.count, sxcErrorNotLoaded,
                               describeWrongTape(devices, &label));
}

bool sxcWriteTapeLabel(SxcWork *work, SxcPoolDevices *devices, uint64_t tape, const char *name)
{
    SxcError cause = SXC_NO_ERROR;
    if (!sxcAreUsable(work, devices))
        return false;
    return sxcWriteStoreLabel(driveAmong(devices), idOfStore(work).text, tape, name, &cause) ||
           sxcFailOnDevices(work, devices, &cause);
}

/* Sets whether a file of the store ends just before the position, where the tape then stands. */
static bool passFileEnd(SxcDrive *drive, uint64_t position, bool *isThere, SxcError *error)
{
    size_t wanted = position == sxcFirstChain ? sxcStoreLabelSize : sxcTapeRecord;
    uint8_t byte;
    SxcTapeRead last;
    SxcTapeRead mark;
    *isThere = false;
    if (!sxcDriveReadAt(drive, position - 2, &byte, 1, &last, error))
        return false;
    /* A damaged record says nothing, either way. */
    if (last.met != sxcTapeMediumError && last.length != wanted)
        return true;
    if (!sxcDriveReadAt(drive, position - 1, &byte, 1, &mark, error))
        return false;
    *isThere = mark.met == sxcTapeFilemark;
    return true;
}

bool sxcFindChainStart(SxcWork *work, SxcPoolDevices *devices, uint64_t position)
{
    SxcError cause = SXC_NO_ERROR;
    bool isThere;
    if (!sxcAreUsable(work, devices))
        return false;
    if (!passFileEnd(driveAmong(devices), position, &isThere, &cause))
        return sxcFailOnDevices(work, devices, &cause);
    if (isThere)
        return true;
    char sentence[160];
    sxcFormat(sentence, sizeof sentence,
              "its last chain does not end at position %" PRIu64
              ", so it is an old copy or was written by something else",
              position);
    return sxcRefusePoolDevice(work, devices, devices->disks.count, sxcErrorIo, sentence);
}

bool sxcEndTapeFile(SxcWork *work, SxcPoolDevices *devices)
{
    SxcError cause = SXC_NO_ERROR;
    if (!sxcAreUsable(work, devices))
        return false;
    return sxcDriveWriteFilemark(driveAmong(devices), &cause) ||
           sxcFailOnDevices(work, devices, &cause);
}

static bool fetchRecord(SxcWork *work, SxcPoolDevices *devices, SxcTapeReader *reader,
                        uint64_t position)
{
    SxcTapeRead read;
    SxcError cause = SXC_NO_ERROR;
    reader->next = 0;
    if (!sxcDriveReadAt(driveAmong(devices), position, reader->record, sxcTapeRecord, &read,
                        &cause))
        return sxcFailOnDevices(work, devices, &cause);
    if (read.length != sxcTapeRecord)
        return false;
    reader->next = position + 1;
    return true;
}

bool sxcReadTape(SxcWork *work, SxcPoolDevices *devices, SxcTapeReader *reader, uint64_t start,
                 uint8_t *buffer, size_t length)
{
    if (!sxcAreUsable(work, devices))
        return false;
    if (!reader->record)
        reader->record = sxcAllocateBuffer(sxcTapeRecord);
    if (!reader->record)
        return SXC_STOP_FOR_MEMORY(work);
    for (size_t done = 0, some; done < length; done += some) {
        uint64_t position = (start + done) / sxcTapeRecord;
        size_t into = (start + done) % sxcTapeRecord;
        if (reader->next != position + 1 && !fetchRecord(work, devices, reader, position))
            return false;
        some = sxcMin(length - done, sxcTapeRecord - into);
        memcpy(buffer + done, reader->record + into, some);
    }
    return true;
}
