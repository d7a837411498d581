#include "store/pool/open.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>

#include "store/catalogue/tapes.h"
#include "store/db/postgres.h"
#include "store/pool/sequence.h"
#include "store/pool/tape.h"
#include "store/pool/urls.h"

/* Takes over the text, which is NULL if memory ran out. */
static const char *own(SxcWork *work, SxcPoolDevices *devices, char *text)
{
    if (text && SXC_PUSH(&devices->texts, text))
        return text;
    free(text);
    (void)SXC_STOP_FOR_MEMORY(work);
    return "";
}

/* They are optional until they are open. */
static SxcPoolDevices *newDevices(SxcWork *work)
{
    SxcPoolDevices *devices = sxcIsWell(work) ? malloc(sizeof *devices) : NULL;
    if (devices)
        *devices = (SxcPoolDevices){.isOptional = true, .failure = SXC_NO_ERROR};
    else
        (void)SXC_STOP_FOR_MEMORY(work);
    return devices;
}

static SxcPoolDevices *finishOpening(SxcWork *work, SxcPoolDevices *devices, SxcCaller caller,
                                     SxcError *failure)
{
    if (sxcAreUsable(work, devices)) {
        devices->isOptional = caller.isOptional;
        return devices;
    }
    if (sxcIsWell(work))
        *failure = devices->failure;
    sxcClosePoolDevices(devices);
    return NULL;
}

static bool isCancelled(void *context)
{
    const SxcStoreCall *call = &((const SxcWork *)context)->call;
    return call->isCancelled && call->isCancelled(call->context);
}

static void onDeviceNotice(void *work, const SxcDeviceNotice *notice)
{
    sxcGiveNotice(work, notice->code, "%s", notice->sentence);
}

/* The command has the devices and flags. */
static bool openAgent(SxcWork *work, SxcPoolDevices *devices, SxcCaller caller, SxcCommand command)
{
    const SxcStoreSettings *settings = &work->settings;
    const char *initiator = caller.initiator ? caller.initiator : settings->initiator;
    const char *site = caller.site ? caller.site : settings->site;
    SxcResult result = {.size = sizeof result};
    command.size = sizeof command;
    command.result = &result;
    command.timeoutSeconds = (unsigned)settings->timeout;
    command.initiator = sxcTextOrNull(own(work, devices, strdup(initiator)));
    command.siteFile = sxcTextOrNull(own(work, devices, strdup(site)));
    command.mover = caller.mover ? caller.mover : settings->mover;
    if (!caller.onlyFences) {
        /* A drive keeps these, and is closed within this call of the store. */
        command.waitSeconds = work->call.waitSeconds;
        command.isCancelled = isCancelled;
        command.onDeviceNotice = onDeviceNotice;
        command.context = work;
    }
    if (!sxcIsWell(work))
        return false;
    SxcAgentSpec spec = {sizeof spec, &command, caller.session, .neverReconnects = true};
    devices->agent = sxcOpenAgent(&spec);
    /* Disks may stay open after this call, and must then no longer call back into it. */
    if (devices->agent)
        devices->agent->devices.patience = (SxcPatience){.seconds = command.waitSeconds};
    return sxcTakeAgentResult(work, devices, &result);
}

static SxcDeviceSpec describeDisk(SxcWork *work, SxcPoolDevices *devices, uint64_t number)
{
    SXC_SCOPED SxcPoolDisks disk = sxcFetchDisk(work->sql, number);
    if (disk.count == 0) {
        sxcStopWork(work, sxcErrorBadData, "the catalogue is damaged: it lacks disk %" PRIu64,
                    number);
        return (SxcDeviceSpec){0};
    }
    return (SxcDeviceSpec){sizeof(SxcDeviceSpec), .kind = sxcDeviceDisk,
                           .name = own(work, devices, strdup(disk.items->name)),
                           .url = own(work, devices, sxcResolveUrl(work, disk.items->url))};
}

static SxcDeviceSpec describeTape(SxcWork *work, SxcPoolDevices *devices, uint64_t number)
{
    SXC_SCOPED SxcPoolTapes tape = sxcFetchTape(work->sql, number);
    if (tape.count == 0) {
        sxcStopWork(work, sxcErrorBadData, "the catalogue is damaged: it lacks a tape");
        return (SxcDeviceSpec){0};
    }
    return (SxcDeviceSpec){sizeof(SxcDeviceSpec), .kind = sxcDeviceTape,
                           .name = own(work, devices, strdup(tape.items->name)),
                           .url = own(work, devices, sxcResolveUrl(work, tape.items->url)),
                           .capacity = tape.items->capacity};
}

static bool openLabelled(SxcWork *work, SxcPoolDevices *devices, SxcCaller caller)
{
    const SxcDiskSet *disks = &devices->disks;
    SxcDeviceSpec specs[sxcMostDisksInSet + 1];
    size_t count = 0;
    for (; count < disks->count; count++) {
        specs[count] = describeDisk(work, devices, disks->ids[count]);
        specs[count].flags = caller.writes ? sxcDeviceWritable : 0;
    }
    if (disks->tape) {
        specs[count] = describeTape(work, devices, disks->tape);
        specs[count++].flags = caller.writesTape ? sxcDeviceWritable : 0;
    }
    /* The store's processes share a block device. Its label is the guard. */
    SxcCommand command = {.devices = specs, .deviceCount = count, .flags = sxcForce};
    return openAgent(work, devices, caller, command);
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

static bool checkBlockSize(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    uint32_t blockSize = sxcPoolHandle(devices, place)->identity.blockSize;
    if (blockSize > 0 && sxcGrain % blockSize == 0)
        return true;
    return sxcRefusePoolDevice(work, devices, place, sxcErrorInvalid,
                               "its block size does not divide 4096");
}

static bool checkDiskLabel(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    const SxcIdentity *identity = &sxcPoolHandle(devices, place)->identity;
    uint64_t size = identity->blockCount * identity->blockSize;
    uint8_t block[sxcGrain] = {0};
    SxcDiskRead read = {place, .buffer = block,
                        .length = sxcMax(identity->blockSize, sxcLabelSize)};
    if (!checkBlockSize(work, devices, place))
        return false;
    if (size >= sxcGrain && !sxcReadPoolDisk(work, devices, read))
        return false;
    const char *fault = findFault(work, block, devices->disks.ids[place], size);
    return !fault || sxcRefusePoolDevice(work, devices, place, sxcErrorNotReady, fault);
}

static bool checkLabels(SxcWork *work, SxcPoolDevices *devices)
{
    for (size_t i = 0; i < devices->disks.count; i++) {
        if (!checkDiskLabel(work, devices, i))
            return false;
    }
    return !devices->disks.tape || sxcCheckTapeLabel(work, devices);
}

static bool checkHistories(SxcWork *work, SxcPoolDevices *devices)
{
    for (size_t i = 0; i < devices->disks.count; i++) {
        if (!sxcCheckDiskHistory(work, devices, i))
            return false;
    }
    devices->isHistoryChecked = true;
    return true;
}

/* Locks one byte, far past any data, whose offset stands for the session. */
static bool guardPath(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    const SxcHandle *handle = sxcPoolHandle(devices, place);
    /* A tape can be open only once, which is guard enough. */
    if (!sxcIsPath(handle->spec.url) || handle->missing || sxcIsTape(&handle->identity))
        return true;
    if (!SXC_PUSH(&devices->guards, -1))
        return SXC_STOP_FOR_MEMORY(work);
    uint64_t pastAnyData = UINT64_C(1) << 62;
    uint64_t offset = pastAnyData + (devices->agent->devices.session + place) % (pastAnyData / 2);
    struct flock range = {F_WRLCK, SEEK_SET, (off_t)offset, 1, 0};
    int guard = open(handle->spec.url, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    *SXC_LAST(&devices->guards) = guard;
    if (guard >= 0 && fcntl(guard, F_OFD_SETLK, &range) == 0)
        return true;
    return sxcRefusePoolDevice(work, devices, place, sxcErrorInUse,
                               errno == EAGAIN
                                   ? "a process that has lost its lease still has it open"
                                   : sxcErrnoText(errno));
}

/* Whoever finds the lease over, from now on, can end these sessions. */
static void submitToFencing(SxcWork *work, SxcPoolDevices *devices)
{
    bool isShared = sxcIsShared(work->sql.catalogue);
    for (size_t i = 0; isShared && i < devices->agent->devices.count; i++) {
        if (sxcPoolHandle(devices, i)->written && !guardPath(work, devices, i))
            return;
    }
    sxcConfirmLease(work->sql);
}

SxcPoolDevices *sxcTryPoolDevices(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller,
                                  SxcError *failure)
{
    SxcPoolDevices *devices = newDevices(work);
    if (!devices)
        return NULL;
    devices->disks = *disks;
    bool isOpen = openLabelled(work, devices, caller);
    if (isOpen && !caller.onlyFences)
        isOpen = checkLabels(work, devices);
    if (isOpen && caller.writes && !caller.onlyFences && !caller.skipsHistory)
        isOpen = checkHistories(work, devices);
    if (isOpen && (caller.writes || caller.writesTape))
        submitToFencing(work, devices);
    return finishOpening(work, devices, caller, failure);
}

SxcPoolDevices *sxcOpenPoolDevices(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller)
{
    return sxcTryPoolDevices(work, disks, caller, &work->error);
}

SxcPoolDevices *sxcOpenUnlabelled(SxcWork *work, SxcDeviceSpec spec, SxcCaller caller, bool forces,
                                  SxcError *failure)
{
    SxcPoolDevices *devices = newDevices(work);
    if (!devices)
        return NULL;
    spec.size = sizeof spec;
    spec.flags |= caller.writes ? sxcDeviceWritable : 0;
    SxcCommand command = {.devices = &spec, .deviceCount = 1, .flags = forces ? sxcForce : 0};
    if (openAgent(work, devices, caller, command) && spec.kind == sxcDeviceDisk)
        checkBlockSize(work, devices, 0);
    return finishOpening(work, devices, caller, failure);
}

SxcPoolDevices *sxcReachDisk(SxcWork *work, SxcOpenDisks *disks, uint64_t disk, SxcError *failure)
{
    for (size_t i = 0; i < disks->open.count; i++) {
        if (disks->open.items[i]->disks.ids[0] == disk)
            return disks->open.items[i];
    }
    SxcCaller caller = disks->caller;
    caller.session = caller.session ? caller.session ^ disk : 0;
    SxcPoolDevices *devices = sxcTryPoolDevices(work, SXC_ONE_DISK(disk), caller, failure);
    if (!devices || SXC_PUSH(&disks->open, devices))
        return devices;
    sxcClosePoolDevices(devices);
    (void)SXC_STOP_FOR_MEMORY(work);
    return NULL;
}

void sxcCloseDisks(SxcOpenDisks *disks, uint64_t disk)
{
    for (size_t i = disks->open.count; i-- > 0;) {
        if (!disk || disks->open.items[i]->disks.ids[0] == disk) {
            sxcClosePoolDevices(disks->open.items[i]);
            disks->open.items[i] = disks->open.items[--disks->open.count];
        }
    }
    if (disks->open.count > 0)
        return;
    free(disks->open.items);
    disks->open.items = NULL;
    disks->open.capacity = 0;
}
