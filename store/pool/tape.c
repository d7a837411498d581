#include "store/pool/tape.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/number.h"
#include "format/marks.h"
#include "format/pax.h"

static const char magic[] = SXC_STORE_TAPE_MAGIC;

enum {
    version = 1,
    labelSize = 4 * sxcPaxBlock /* a record of its own */
};

static bool failed(SxcWork *work, SxcLink *link, const SxcTask *task, const char *action)
{
    return sxcLinkFailed(work, link, link->disks.count, task, action);
}

static bool goTo(SxcLink *link, uint64_t position, SxcTask *task)
{
    const SxcRegistry *registry = &link->registry;
    return position ? sxcLocate(registry->handles[link->disks.count].device, &registry->timeouts,
                                position, task)
                    : sxcSendLinked(link, (SxcCdb){.opcode = sxcCdbRewind}, NULL, 0, task);
}

static bool readRecord(SxcLink *link, uint8_t *record, uint32_t size, SxcTask *task)
{
    return sxcSendLinked(link, (SxcCdb){sxcCdbReadRecord, 0, 0, size}, record, size, task) &&
           task->transferred == size;
}

/* As opposed to a fault of the drive, or of the way to it. */
static bool isOfMedium(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    return sxcTaskIsGood(task) ||
           (!sense.deferred && (sense.key == sxcKeyMediumError || sense.key == sxcKeyBlankCheck ||
                                sense.filemark || sense.wrongLength));
}

static char *formatStore(const SxcWork *work, char text[2 * sxcStoreIdentitySize + 1])
{
    return sxcFormatHex(text, work->settings.identity, sxcStoreIdentitySize);
}

static void decode(const SxcWork *work, uint8_t *record, SxcTapeLabel *label)
{
    char store[2 * sxcStoreIdentitySize + 1];
    char *text = (char *)record + sxcPaxBlock;
    text[sxcPaxBlock] = '\0';
    if (!sxcIsStoreTapeLabel(record, labelSize))
        return;
    label->state =
        strtoull(text + strlen(magic), &text, 10) == version ? sxcLabelGood : sxcLabelNewer;
    label->isOurs = label->state == sxcLabelGood && *text == ' ' &&
                    sxcStartsWith(text + 1, formatStore(work, store));
    label->tape = label->isOurs ? strtoull(text + sizeof store, NULL, 10) : 0;
}

SxcTapeLabel sxcReadTapeLabel(SxcWork *work, SxcLink *link)
{
    SxcTapeLabel label = {sxcLabelAbsent,
                          .isBlank = link->registry.handles[link->disks.count].missing};
    uint8_t record[labelSize];
    SxcTask task;
    if (label.isBlank)
        return label;
    if (!goTo(link, 0, &task))
        failed(work, link, &task, "rewinding it");
    else if (readRecord(link, record, labelSize, &task))
        decode(work, record, &label);
    else if (isOfMedium(&task))
        label.isBlank = sxcTaskSense(&task).key == sxcKeyBlankCheck;
    else
        failed(work, link, &task, "reading its label");
    return label;
}

bool sxcCheckTapeLabel(SxcWork *work, SxcLink *link)
{
    SxcTapeLabel label = sxcReadTapeLabel(work, link);
    if (label.isOurs && label.tape == link->disks.tape)
        return true;
    const char *fault = link->registry.handles[link->disks.count].missing ? "there is no such file"
                        : label.isOurs ? "another of this store's tapes is there"
                        : label.state == sxcLabelNewer
                            ? "the label there is from a newer release of sxc"
                        : label.state == sxcLabelGood ? "a tape of another store is there"
                                                      : "the tape there has no label";
    return sxcBlameDisk(work, link, link->disks.count, sxcErrorNotLoaded, fault);
}

bool sxcEndTapeFile(SxcWork *work, SxcLink *link)
{
    SxcTask task;
    bool good = sxcSendLinked(link, (SxcCdb){sxcCdbWriteFilemarks, 0, 0, 1}, NULL, 0, &task);
    SxcSense sense = sxcTaskSense(&task);
    bool isOnlyWarning = sense.endOfMedium && !sense.deferred && sense.key <= sxcKeyRecoveredError;
    return good || isOnlyWarning || failed(work, link, &task, "writing a filemark");
}

bool sxcWriteTapeLabel(SxcWork *work, SxcLink *link, uint64_t tape, const char *name)
{
    char text[sxcPaxBlock];
    char store[2 * sxcStoreIdentitySize + 1];
    sxcFormat(text, sizeof text, "%s%d %s %" PRIu64 " %s\n", magic, version,
              formatStore(work, store), tape, name);
    SxcBytes record = {0};
    SxcBytes extras = {0};
    struct stat status = {
        .st_mode = S_IFREG | 0600, .st_size = (off_t)strlen(text), .st_mtime = (time_t)sxcNow()};
    SxcRegions whole = {&(SxcRegion){0, strlen(text)}, 1, 1};
    SxcMember member = {".sxc-label", .status = &status, "", "", &whole, &extras, true};
    SxcTask task;
    if (!sxcEncodeMember(&member, &record) || !sxcAppend(&record, text, strlen(text)) ||
        !sxcAppend(&record, NULL, labelSize - record.count))
        (void)SXC_STOP_FOR_MEMORY(work);
    if (sxcIsWell(work) &&
        !(goTo(link, 0, &task) && sxcSendLinked(link, (SxcCdb){sxcCdbWriteRecord, 0, 0, labelSize},
                                                record.items, labelSize, &task)))
        failed(work, link, &task, "writing its label");
    free(record.items);
    free(extras.items);
    return sxcIsWell(work) && sxcEndTapeFile(work, link);
}

bool sxcPositionTape(SxcWork *work, SxcLink *link, uint64_t position)
{
    SxcTask task;
    return sxcIsWell(work) && (goTo(link, position, &task) ||
                               failed(work, link, &task, "going to the end of its last chain"));
}

bool sxcReadTape(SxcWork *work, SxcLink *link, SxcTapeReader *reader, uint64_t start,
                 uint8_t *buffer, size_t length)
{
    if (!reader->record && !(reader->record = sxcAllocateBuffer(sxcTapeRecord)))
        return SXC_STOP_FOR_MEMORY(work);
    for (size_t done = 0, some; done < length; done += some) {
        uint64_t position = (start + done) / sxcTapeRecord;
        size_t into = (start + done) % sxcTapeRecord;
        SxcTask task;
        if (reader->next != position + 1 &&
            !((reader->next == position || goTo(link, position, &task)) &&
              readRecord(link, reader->record, sxcTapeRecord, &task))) {
            reader->next = 0;
            return !isOfMedium(&task) && failed(work, link, &task, "reading it");
        }
        reader->next = position + 1;
        some = sxcMin(length - done, sxcTapeRecord - into);
        memcpy(buffer + done, reader->record + into, some);
    }
    return true;
}
