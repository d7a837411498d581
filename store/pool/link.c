#include "store/pool/link.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "copyagent/series.h"
#include "store/catalogue/tapes.h"
#include "store/db/postgres.h"
#include "store/pool/tape.h"

size_t sxcPlaceInDiskSet(const SxcDiskSet *set, uint64_t disk)
{
    for (size_t i = 0; i < set->count; i++) {
        if (set->ids[i] == disk)
            return i;
    }
    return SXC_NONE;
}

bool sxcAddToDiskSet(SxcDiskSet *set, uint64_t disk)
{
    if (sxcPlaceInDiskSet(set, disk) != SXC_NONE)
        return true;
    if (set->count == sxcMostLinked)
        return false;
    size_t at = set->count++;
    for (; at > 0 && set->ids[at - 1] > disk; at--)
        set->ids[at] = set->ids[at - 1];
    set->ids[at] = disk;
    return true;
}

char *sxcResolveUrl(SxcWork *work, const char *stored)
{
    char *url;
    bool isRelative = sxcIsPath(stored) && stored[0] != '/';
    if (asprintf(&url, "%s%s%s", isRelative ? work->store->folder : "", isRelative ? "/" : "",
                 stored + (isRelative && sxcStartsWith(stored, "./") ? 2 : 0)) >= 0)
        return url;
    (void)SXC_STOP_FOR_MEMORY(work);
    return NULL;
}

bool sxcIsSameUrl(SxcWork *work, const char *stored, const char *given)
{
    char *url = sxcResolveUrl(work, stored);
    SxcFileIdentity files[2];
    bool isSame = url && (sxcIsPath(url) && sxcIsPath(given)
                              ? sxcIdentifyFile(url, &files[0]) == 0 &&
                                    sxcIdentifyFile(given, &files[1]) == 0 &&
                                    strcmp(files[0].key, files[1].key) == 0
                              : strcmp(sxcShownUrl(url).text, sxcShownUrl(given).text) == 0);
    free(url);
    return isSame;
}

/* Takes over the text. */
static const char *own(SxcWork *work, SxcLink *link, char *text)
{
    if (text && SXC_PUSH(&link->texts, text))
        return text;
    free(text);
    (void)SXC_STOP_FOR_MEMORY(work);
    return "";
}

static SxcLink *newLink(SxcWork *work, size_t count, SxcCaller caller)
{
    const SxcStoreSettings *settings = &work->settings;
    SxcLink *link = sxcIsWell(work) ? calloc(1, sizeof *link) : NULL;
    SxcHandle *handles = link ? sxcAllocate(count, sizeof *handles) : NULL;
    if (!handles) {
        free(link);
        (void)SXC_STOP_FOR_MEMORY(work);
        return NULL;
    }
    const char *initiator =
        own(work, link, strdup(caller.initiator ? caller.initiator : settings->initiator));
    const char *site = own(work, link, strdup(caller.site ? caller.site : settings->site));
    /* The store's processes share a block device. Its label is the guard. */
    link->registry = (SxcRegistry){.timeouts = sxcTimeouts((unsigned)settings->timeout),
                                   .initiator = sxcTextOrNull(initiator),
                                   .session = caller.session ? caller.session : sxcRandomSession(),
                                   .force = true,
                                   .connect = sxcConnectIscsi,
                                   .handles = handles,
                                   .count = count};
    for (size_t i = 0; i < count; i++)
        handles[i] = (SxcHandle){.written = caller.writes, .sessionOffset = (uint16_t)i};
    if (sxcIsWell(work))
        sxcLoadSite(sxcTextOrNull(site), &link->registry.site, &work->error);
    return link;
}

static SxcLink *orClose(SxcWork *work, SxcLink *link)
{
    work->error.device = SXC_NONE;
    if (sxcIsWell(work))
        return link;
    sxcCloseLink(link);
    return NULL;
}

bool sxcBlameDisk(SxcWork *work, const SxcLink *link, size_t disk, SxcStatus status,
                  const char *cause)
{
    if (!sxcIsWell(work))
        return false;
    sxcSetError(&work->error, status, "%s", cause);
    sxcAddDeviceContext(&link->registry, disk, &work->error);
    work->error.device = SXC_NONE;
    return false;
}

static const char *findFault(SxcWork *work, const uint8_t *block, uint64_t disk, uint64_t size)
{
    SxcLabel label;
    switch (sxcDecodeLabel(block, &label)) {
    case sxcLabelAbsent:
        return "it has no label, so it was wiped or is another device";
    case sxcLabelDamaged:
        return "its label is damaged";
    case sxcLabelNewer:
        return "its label is from a newer release of sxc";
    default:
        break;
    }
    if (memcmp(label.store, work->settings.identity, sizeof label.store) != 0)
        return "its label says that it is a disk of another store";
    if (label.disk != disk)
        return "its label says that it is another of this store's disks, so they were swapped";
    if (label.incarnation > work->settings.incarnation) {
        work->store->wasRebuilt = true;
        return "its label says that the store has been rebuilt with another catalogue";
    }
    return size < label.firstExtent + label.extents * label.extent
               ? "it is smaller than its label says"
               : NULL;
}

static bool checkBlockSize(SxcWork *work, const SxcLink *link, size_t disk)
{
    uint32_t blockSize = link->registry.handles[disk].identity.blockSize;
    return (blockSize > 0 && sxcGrain % blockSize == 0) ||
           sxcBlameDisk(work, link, disk, sxcErrorInvalid, "its block size does not divide 4096");
}

static bool checkLabel(SxcWork *work, SxcLink *link, size_t disk)
{
    const SxcIdentity *identity = &link->registry.handles[disk].identity;
    uint64_t size = identity->blockCount * identity->blockSize;
    uint8_t block[sxcGrain] = {0};
    if (!checkBlockSize(work, link, disk) ||
        (size >= sxcGrain && !sxcReadLinked(work, link, disk, 0, block,
                                            sxcMax(identity->blockSize, sxcLabelSize), false)))
        return false;
    const char *fault = findFault(work, block, link->disks.ids[disk], size);
    return !fault || sxcBlameDisk(work, link, disk, sxcErrorNotReady, fault);
}

static void describeTape(SxcWork *work, SxcLink *link, bool writes)
{
    SxcHandle *handle = &link->registry.handles[link->disks.count];
    SXC_SCOPED SxcPoolTapes tape = sxcFetchTape(work->sql, link->disks.tape);
    if (tape.count == 0) {
        sxcStopWork(work, sxcErrorBadData, "the catalogue is damaged: it lacks a tape");
        return;
    }
    handle->written = writes;
    handle->spec = (SxcDeviceSpec){.kind = sxcDeviceTape,
                                   .name = own(work, link, strdup(tape.items->name)),
                                   .url = own(work, link, sxcResolveUrl(work, tape.items->url)),
                                   .capacity = tape.items->capacity};
}

static void guardPath(SxcWork *work, SxcLink *link, size_t place)
{
    const SxcHandle *handle = &link->registry.handles[place];
    uint64_t pastAnyData = UINT64_C(1) << 62;
    struct flock range = {
        F_WRLCK, SEEK_SET,
        (off_t)(pastAnyData + (link->registry.session + place) % (pastAnyData / 2)), 1, 0};
    /* A tape's node cannot be opened twice, which is guard enough. */
    if (!sxcIsPath(handle->spec.url) || handle->missing ||
        (sxcIsTape(&handle->identity) && !handle->fileKey))
        return;
    if (!SXC_PUSH(&link->guards, -1)) {
        (void)SXC_STOP_FOR_MEMORY(work);
        return;
    }
    int *guard = SXC_LAST(&link->guards);
    if ((*guard = open(handle->spec.url, O_RDWR | O_NONBLOCK | O_CLOEXEC)) < 0 ||
        fcntl(*guard, F_OFD_SETLK, &range) != 0)
        sxcBlameDisk(work, link, place, sxcErrorInUse,
                     errno == EAGAIN ? "a process that has lost its lease still has it open"
                                     : sxcErrnoText(errno));
}

/* Whoever finds the lease over, from now on, can end these sessions. */
static void submitToFencing(SxcWork *work, SxcLink *link)
{
    for (size_t i = 0;
         sxcIsShared(work->sql.catalogue) && sxcIsWell(work) && i < link->registry.count; i++) {
        if (link->registry.handles[i].written)
            guardPath(work, link, i);
    }
    sxcConfirmLease(work->sql);
}

SxcLink *sxcOpenLink(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller)
{
    SxcLink *link = newLink(work, disks->count + (disks->tape != 0), caller);
    if (!link)
        return NULL;
    SxcHandle *handles = link->registry.handles;
    link->disks = *disks;
    for (size_t i = 0; i < disks->count; i++) {
        SXC_SCOPED SxcPoolDisks disk = sxcFetchDisk(work->sql, disks->ids[i]);
        if (disk.count == 0) {
            sxcStopWork(work, sxcErrorBadData, "the catalogue is damaged: it lacks disk %" PRIu64,
                        disks->ids[i]);
            break;
        }
        handles[i].spec =
            (SxcDeviceSpec){.kind = sxcDeviceDisk,
                            .name = own(work, link, strdup(disk.items->name)),
                            .url = own(work, link, sxcResolveUrl(work, disk.items->url))};
    }
    if (disks->tape)
        describeTape(work, link, caller.writesTape);
    bool good = sxcIsWell(work) && sxcDiscover(&link->registry, &work->error);
    for (size_t i = 0; good && !caller.takesAnyDisk && i < disks->count; i++)
        good = checkLabel(work, link, i);
    if (good && disks->tape && !caller.takesAnyTape)
        sxcCheckTapeLabel(work, link);
    if (caller.writes || caller.writesTape)
        submitToFencing(work, link);
    return orClose(work, link);
}

SxcLink *sxcOpenStranger(SxcWork *work, SxcDeviceSpec spec, bool writes, bool force)
{
    SxcLink *link = newLink(work, 1, (SxcCaller){.writes = writes});
    if (!link)
        return NULL;
    link->registry.force = force;
    link->registry.handles[0].spec = spec;
    if (sxcIsWell(work) && sxcDiscover(&link->registry, &work->error) && spec.kind == sxcDeviceDisk)
        checkBlockSize(work, link, 0);
    return orClose(work, link);
}

void sxcCloseLink(SxcLink *link)
{
    if (!link)
        return;
    sxcCloseSeries(&link->registry);
    for (size_t i = 0; i < link->texts.count; i++)
        free(link->texts.items[i]);
    for (size_t i = 0; i < link->guards.count; i++)
        close(link->guards.items[i]);
    free(link->guards.items);
    free(link->texts.items);
    free(link);
}

static SxcDevice *deviceOf(const SxcLink *link, size_t disk)
{
    return link->registry.handles[link->registry.handles[disk].path].device;
}

bool sxcSendLinked(SxcLink *link, SxcCdb cdb, void *data, size_t length, SxcTask *task)
{
    sxcPrepareTask(task, cdb, data, length, link->registry.timeouts.tape);
    return sxcExecute(deviceOf(link, link->disks.count), task);
}

bool sxcLinkFailed(SxcWork *work, SxcLink *link, size_t disk, const SxcTask *task,
                   const char *action)
{
    SxcError error = SXC_NO_ERROR;
    link->hasBadBlock = sxcTaskSense(task).key == sxcKeyMediumError;
    if (sxcTaskIsGood(task))
        sxcSetError(&error, sxcErrorIo, "%s moved too few bytes", action);
    else
        sxcTaskFailed(task, action, &error);
    return sxcBlameDisk(work, link, disk, error.status, error.message);
}

static bool transfer(SxcWork *work, SxcLink *link, size_t disk, SxcCdb form, uint64_t start,
                     uint8_t *buffer, size_t length)
{
    const SxcIdentity *identity = &link->registry.handles[disk].identity;
    bool writes = form.opcode == sxcCdbWrite10;
    uint64_t most =
        identity->maxTransferBlocks
            ? sxcMin((uint64_t)identity->maxTransferBlocks * identity->blockSize, SXC_MIB)
            : SXC_MIB;
    link->hasBadBlock = false;
    for (size_t done = 0; done < length && sxcIsWell(work); done += most) {
        SxcTask task;
        size_t some = sxcMin(length - done, most);
        SxcCdb cdb = sxcBlocksCdb(writes, (start + done) / identity->blockSize,
                                  (uint32_t)(some / identity->blockSize));
        cdb.mode = form.mode;
        sxcPrepareTask(&task, cdb, buffer + done, some, link->registry.timeouts.disk);
        bool good = sxcExecute(deviceOf(link, disk), &task) && task.transferred == some;
        link->isDirty |= writes;
        link->mayBeWriting |= writes && task.outcome == sxcUnknown;
        if (!good)
            sxcLinkFailed(work, link, disk, &task, writes ? "writing it" : "reading it");
    }
    return sxcIsWell(work);
}

bool sxcReadLinked(SxcWork *work, SxcLink *link, size_t disk, uint64_t start, void *buffer,
                   size_t length, bool pastCache)
{
    bool takesFua = link->registry.handles[disk].identity.takesFua;
    SxcCdb form = {sxcCdbRead10, .mode = pastCache && takesFua ? sxcForceUnitAccess : 0};
    return transfer(work, link, disk, form, start, buffer, length);
}

bool sxcWriteLinked(SxcWork *work, SxcLink *link, size_t disk, uint64_t start, const void *buffer,
                    size_t length)
{
    return transfer(work, link, disk, (SxcCdb){.opcode = sxcCdbWrite10}, start, (uint8_t *)buffer,
                    length);
}

bool sxcFlushLinked(SxcWork *work, SxcLink *link, size_t disk)
{
    SxcTask task;
    link->isDirty = false;
    return sxcIsWell(work) &&
           (sxcFlush(deviceOf(link, disk), &link->registry.timeouts, false, &task) ||
            sxcLinkFailed(work, link, disk, &task, "flushing it"));
}

bool sxcWriteLabel(SxcWork *work, SxcLink *link, uint64_t disk, uint64_t extents)
{
    const SxcStoreSettings *settings = &work->settings;
    uint8_t block[sxcGrain] = {0};
    SxcLabel label = {
        .disk = disk, sxcFirstExtent(settings), settings->extent, extents, settings->incarnation};
    memcpy(label.store, settings->identity, sxcStoreIdentitySize);
    sxcEncodeLabel(&label, block);
    return sxcWriteLinked(work, link, 0, 0, block, sizeof block) && sxcFlushLinked(work, link, 0);
}

SxcLink *sxcLinkTo(SxcWork *work, SxcLinks *links, uint64_t disk)
{
    for (size_t i = 0; i < links->open.count; i++) {
        if (links->open.items[i]->disks.ids[0] == disk)
            return links->open.items[i];
    }
    SxcCaller caller = links->caller;
    caller.session = caller.session ? caller.session ^ disk : 0;
    SxcLink *link = sxcOpenLink(work, &(SxcDiskSet){{disk}, 1, 0}, caller);
    if (link && !SXC_PUSH(&links->open, link))
        (void)SXC_STOP_FOR_MEMORY(work);
    return orClose(work, link);
}

void sxcUnlink(SxcLinks *links, uint64_t disk)
{
    for (size_t i = links->open.count; i-- > 0;) {
        if (!disk || links->open.items[i]->disks.ids[0] == disk) {
            sxcCloseLink(links->open.items[i]);
            links->open.items[i] = links->open.items[--links->open.count];
        }
    }
    if (links->open.count == 0) {
        free(links->open.items);
        *links = (SxcLinks){
            .caller = links->caller, .shunned = links->shunned, .shunnedAt = links->shunnedAt};
    }
}
