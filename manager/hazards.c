#include "manager/hazards.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/rangeset.h"

typedef struct SxcMediumReads {
    bool isWritten;
    SxcRangeSet ranges; /* of a disk: those that are read */
    bool wasRead;       /* of a tape, by the orders so far */
    bool hasGoneBack;   /* since it was read */
} SxcMediumReads;

bool sxcInitHazards(SxcHazards *hazards, const SxcFlowSetup *setup, SxcError *error)
{
    const SxcRegistry *registry = setup->registry;
    *hazards =
        (SxcHazards){setup, error, .media = sxcAllocate(registry->count, sizeof *hazards->media)};
    if (!hazards->media)
        return SXC_NO_MEMORY(error);
    for (size_t i = 0; i < registry->count; i++)
        hazards->media[registry->handles[i].medium].isWritten |= registry->handles[i].written;
    return true;
}

void sxcFreeHazards(SxcHazards *hazards)
{
    for (size_t i = 0; hazards->media && i < hazards->setup->rights.deviceCount; i++)
        sxcClearRangeSet(&hazards->media[i].ranges);
    free(hazards->media);
    sxcNamesFree(&hazards->literalFiles);
    sxcNamesFree(&hazards->outputFiles);
}

static SxcMediumReads *readsOf(const SxcHazards *hazards, uint32_t device)
{
    return &hazards->media[sxcMediumOf(hazards->setup, device)];
}

bool sxcNoteDiskRead(SxcHazards *hazards, const SxcOrder *order, uint64_t bytes)
{
    const SxcRights *rights = &hazards->setup->rights;
    SxcMediumReads *disk = readsOf(hazards, order->device);
    if (!rights->isCommand || !disk->isWritten || bytes == 0)
        return true;
    uint64_t start = sxcDiskStart(order, &rights->devices[order->device]);
    if (!sxcAddToRangeSet(&disk->ranges, start, start + bytes))
        return SXC_NO_MEMORY(hazards->error);
    return true;
}

static bool refuseOverwriting(const SxcHazards *hazards, const char *harm, uint32_t device)
{
    return SXC_FAIL(hazards->error, sxcErrorInvalid,
                    "it %s of \"%s\" that the job reads. A job whose lengths show only as it runs "
                    "cannot be resumed, so a failure would lose them; write elsewhere",
                    harm, hazards->setup->rights.devices[device].name);
}

bool sxcCheckUnread(const SxcHazards *hazards, uint32_t device, uint64_t start, uint64_t length)
{
    if (sxcOverlapsRangeSet(&readsOf(hazards, device)->ranges, start, start + length))
        return refuseOverwriting(hazards, "would overwrite blocks", device);
    return true;
}

static bool noteTapeOrder(SxcHazards *hazards, const SxcOrder *order)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    SxcMediumReads *tape = readsOf(hazards, order->device);
    bool mayGoBack = order->type == sxcOpRewind || order->type == sxcOpLocate ||
                     (order->type == sxcOpSpace && order->distance < 0);
    if (traits->role == sxcRoleSupplies)
        tape->wasRead = true;
    if (tape->wasRead && mayGoBack)
        tape->hasGoneBack = true;
    if (traits->writes && tape->hasGoneBack)
        return refuseOverwriting(hazards, "could cut off records", order->device);
    return true;
}

/* Adds the file to those that are used one way, unless it is among those used the other way. */
static bool noteFile(const char *path, SxcNames *sameWay, const SxcNames *otherWay, SxcError *error)
{
    SxcFileIdentity file;
    /* The command that uses a file says what else is wrong with it. */
    if (!path || sxcIdentifyFile(path, &file) != 0)
        return true;
    if (sxcNamesFind(otherWay, file.key) != SXC_NO_NAME)
        return SXC_FAIL(error, sxcErrorInvalid, "%s is both read and written", path);
    if (sxcNamesAdd(sameWay, file.key) == SXC_NO_NAME)
        return SXC_NO_MEMORY(error);
    return true;
}

bool sxcNoteOrderHazards(SxcHazards *hazards, const SxcOrder *order)
{
    if (sxcOrderTraits(order->type)->device == sxcDeviceTape)
        return noteTapeOrder(hazards, order);
    if (order->type == sxcOpLiteralToFifo)
        return noteFile(order->path, &hazards->literalFiles, &hazards->outputFiles, hazards->error);
    if (order->type == sxcOpFifoToApplication)
        return noteFile(order->path, &hazards->outputFiles, &hazards->literalFiles, hazards->error);
    return true;
}
