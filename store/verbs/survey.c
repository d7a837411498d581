#include "store/verbs/survey.h"

#include <stdlib.h>

#include "store/pool/sequence.h"
#include "store/verbs/newdevice.h"

SxcPoolDevices *sxcOpenNamedDisk(SxcWork *work, const SxcNamedDevice *device, SxcCaller caller,
                                 SxcError *failure)
{
    SxcDeviceSpec spec = {.kind = sxcDeviceDisk, .url = device->url};
    return sxcOpenUnlabelled(work, spec, caller, true, failure);
}

static void checkLabel(SxcSurvey *survey, const SxcNamedDevice *device)
{
    SxcWork *work = survey->work;
    const SxcLabel *label = &device->label;
    for (const SxcNamedDevice *other = survey->devices.items; other < device; other++) {
        bool isOfStore = memcmp(other->label.store, label->store, sizeof label->store) == 0;
        if (other->label.disk && (!isOfStore || other->label.disk == label->disk))
            sxcStopWork(work, sxcErrorInvalid, "%s and %s are %s", sxcShownUrl(other->url).text,
                        sxcShownUrl(device->url).text,
                        isOfStore ? "the same disk, or copies of it" : "disks of two stores");
    }
    if (label->extent < 2 * sxcGrain || label->extent % sxcGrain)
        sxcStopWork(work, sxcErrorBadData, "%s has a label that makes no sense",
                    sxcShownUrl(device->url).text);
    survey->first = survey->first ? survey->first : device;
    survey->incarnation = sxcMax(survey->incarnation, label->incarnation);
    work->settings.extent = label->extent;
    memcpy(work->settings.identity, label->store, sizeof label->store);
}

static void surveyLogs(SxcSurvey *survey, SxcNamedDevice *device, SxcPoolDevices *devices)
{
    SxcLog log = {.devices = devices};
    for (uint64_t slot = 0; slot < 2 && sxcIsWell(survey->work); slot++) {
        SxcLogSurvey found = sxcReadLog(survey->work, &(SxcLogReader){&log, .slot = slot});
        if (found.isNewer)
            sxcRefusePoolDevice(survey->work, devices, 0, sxcErrorInvalid,
                                "its ledger is from a newer release of sxc");
        survey->lostSequence = sxcMax(survey->lostSequence, found.lostSequence);
        if (found.end.blocks > 0 && found.end.sequence > device->end.sequence)
            device->end = found.end;
    }
    uint64_t newest = survey->ledgerDisk ? survey->ledgerDisk->end.sequence : 0;
    if (device->end.sequence > newest)
        survey->ledgerDisk = device;
    free(log.extents.items);
}

static void surveySequence(SxcSurvey *survey, SxcNamedDevice *device, SxcPoolDevices *devices)
{
    if (!devices || !sxcAreUsable(survey->work, devices))
        return;
    devices->disks = *SXC_ONE_DISK(device->label.disk);
    device->sequence = sxcReadDiskSequence(survey->work, devices, 0);
    uint64_t highest = sxcMax(device->sequence, device->end.sequence);
    survey->highestSequence = sxcMax(survey->highestSequence, highest);
}

/* One that has no label may be a tape. */
static void surveyDevice(SxcSurvey *survey, SxcNamedDevice *device)
{
    SxcWork *work = survey->work;
    uint8_t block[sxcGrain] = {0};
    device->trouble = SXC_NO_ERROR;
    SxcPoolDevices *devices =
        sxcOpenNamedDisk(work, device, (SxcCaller){.isOptional = true}, &device->trouble);
    if (devices) {
        SxcDiskRead read = {.buffer = block, .length = sizeof block, .passesCache = true};
        sxcReadPoolDisk(work, devices, read);
        device->trouble = devices->failure;
        /* A disk that shows a label may have the newest ledger, and so must not fail. */
        devices->isOptional = false;
    }
    SxcLabelState state = sxcDecodeLabel(block, &device->label);
    if (state == sxcLabelNewer)
        sxcRefusePoolDevice(work, devices, 0, sxcErrorInvalid,
                            "its label is from a newer release of sxc");
    if (state == sxcLabelGood) {
        checkLabel(survey, device);
        surveyLogs(survey, device, devices);
        surveySequence(survey, device, devices);
    } else {
        device->label.disk = 0;
    }
    sxcClosePoolDevices(devices);
}

bool sxcSurveyDevices(SxcSurvey *survey, const char *const *urls)
{
    SxcWork *work = survey->work;
    for (; urls && *urls; urls++) {
        if (!SXC_PUSH(&survey->devices, ((SxcNamedDevice){.url = *urls})))
            return SXC_STOP_FOR_MEMORY(work);
    }
    for (size_t i = 0; i < survey->devices.count && sxcMayGoOn(work); i++)
        surveyDevice(survey, &survey->devices.items[i]);
    for (size_t i = 0; !survey->first && i < survey->devices.count; i++)
        sxcRestoreError(work, &survey->devices.items[i].trouble);
    if (!survey->ledgerDisk)
        return SXC_STOP(work, sxcErrorNotFound, "none of these devices has %s",
                        survey->first ? "the store's ledger; name all its disks"
                                      : "the label of a store's disk");
    if (survey->lostSequence > survey->ledgerDisk->end.sequence &&
        !sxcHasFlag(work, sxcStoreForce | sxcStoreReadOnly))
        return SXC_STOP_WITH(work, sxcRemedyForceStale, sxcErrorBadData,
                             "the newest ledger is damaged");
    return sxcIsWell(work);
}
