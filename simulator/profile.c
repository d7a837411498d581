#include "simulator/profile.h"

#include <string.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "scsi/cdb.h"
#include "scsi/token.h"
#include "scsi/xcopy.h"
#include "simulator/mover.h"

enum {
    onlyParameters =
        1 << sxcActionCopyStatus | 1 << sxcActionHeldData | 1 << sxcActionFailedSegment,
    noHeldData = 1 << sxcActionHeldData | 1 << sxcActionLid4Data,
    lid1 = 1 << 0,
    lid4 = 1 << 1,
    tokens = 1 << 2,
    mostTokenBlocks = 1 << 21
};

/* All of these copy only from block to block. */
static const struct {
    const char *name;
    uint32_t devices;
    uint32_t segments;
    uint32_t segmentBytes;
    uint32_t granularity;
    bool verifies;
    SxcQuirks quirks;
    unsigned commands;
    SxcNumbering numbering;
} others[] = {
    {"lio",
     2,
     1,
     256 * SXC_MIB,
     512,
     false,
     {.lackedResults = onlyParameters,
      .lacksCopyPage = true,
      .ignoresListId = true,
      .needsEqualBlockSizes = true,
      .mustBeAnEnd = true},
     lid1,
     sxcCountEitherWay},
    {"ctl",
     64,
     64,
     0,
     1,
     true,
     {.acceptedSegmentBytes = 256,
      .lackedResults = noHeldData,
      .callsDuplicateIdInvalid = true,
      .tellsNoResidue = true},
     lid1 | lid4 | tokens,
     sxcCountFromZero},
    {"scst",
     5,
     143,
     256 * SXC_MIB,
     64 * SXC_KIB,
     false,
     {.lackedResults = noHeldData,
      .refusesTrailingBytes = true,
      .ignoresGranularity = true,
      .needsBlockLength = true,
      .callsUnknownDeviceInvalid = true,
      .garblesSense = true},
     lid1,
     sxcCountEitherWay},
    {"tcmu-runner",
     2,
     1,
     16 * SXC_MIB,
     512,
     false,
     {.lackedResults = onlyParameters,
      .lacksCopyPage = true,
      .needsNoListId = true,
      .mustBeBothEnds = true},
     lid1,
     sxcCountEitherWay},
    {"illumos",
     2,
     1,
     0,
     512,
     false,
     {.lackedResults = onlyParameters,
      .lacksCopyPage = true,
      .needsNoListId = true,
      .copiesNothingWithoutBlockLength = true},
     lid1,
     sxcCountEitherWay},
    {"pure", 2, 32, 0, 512, false, {.acceptedSegments = 2}, lid1 | tokens, sxcCountEitherWay},
    {"lid4", 8, 64, 0, 1, true, {0}, lid4, sxcCountEitherWay},
    {"spc4", 8, 64, 0, 1, true, {0}, lid4, sxcCountFromOne},
    {"token", 0, 0, 0, 1, false, {.mostTokenBytes = 48 * SXC_MIB}, tokens, sxcCountEitherWay},
};

static const char ltoName[] = "lto";

SxcCopyLimits sxcFullLimits(void)
{
    SxcCopyLimits limits = {
        .maxDevices = sxcMaxCscds,
        .maxSegments = UINT32_MAX,
        .maxListBytes = SXC_GIB,
        .maxInlineBytes = SXC_GIB,
        .maxRecordBytes = SXC_MAX_RECORD_SIZE,
        .maxConcurrent = SXC_MOST_COPIES,
        .dataGranularity = 1,
        .inlineGranularity = 1,
        .takesNoListId = true,
    };
    for (unsigned type = 0; type <= sxcSegTapeImage; type++)
        limits.offers[type] = true;
    limits.offers[sxcSegChecksumDisk] = limits.offers[sxcSegChecksumTape] = true;
    limits.offers[sxcSegLongLocate] = true;
    limits.offers[sxcCscdIdentification] = true;
    return limits;
}

const char *sxcProfileName(size_t index)
{
    if (index == 0)
        return "sxc";
    if (index <= SXC_COUNT(others))
        return others[index - 1].name;
    return index == SXC_COUNT(others) + 1 ? ltoName : NULL;
}

static SxcProfile imitate(size_t index)
{
    SxcProfile profile = {{.maxDevices = others[index].devices,
                           .maxSegments = others[index].segments,
                           .maxListBytes = 8 * SXC_KIB,
                           .maxSegmentBytes = others[index].segmentBytes,
                           .maxConcurrent = SXC_MOST_COPIES,
                           .dataGranularity = others[index].granularity,
                           .inlineGranularity = others[index].granularity,
                           .takesNoListId = true},
                          others[index].quirks,
                          .numbering = others[index].numbering};
    unsigned commands = others[index].commands;
    profile.limits.lacksLid1 = !(commands & lid1);
    profile.limits.takesLid4 = commands & lid4;
    profile.limits.maxTokenRanges = commands & tokens ? 64 : 0;
    profile.limits.maxTokenBlocks = commands & tokens ? mostTokenBlocks : 0;
    profile.limits.offers[sxcSegBlockToBlock] = profile.limits.offers[sxcCscdIdentification] =
        commands != tokens;
    profile.limits.offers[sxcSegVerify] = others[index].verifies;
    SxcQuirks *quirks = &profile.quirks;
    quirks->lacksReceiverId = quirks->lacksCopyPage;
    quirks->takesOneNumbering = profile.numbering != sxcCountEitherWay;
    quirks->ignoresPadAndCat = quirks->corruptsOverlaps = quirks->outlivesSession = true;
    return profile;
}

SxcProfile sxcProfileForTapes(SxcProfile profile)
{
    profile.limits.maxTokenRanges = 0;
    profile.limits.maxTokenBlocks = 0;
    return profile;
}

unsigned sxcResultActions(const SxcProfile *profile)
{
    const SxcCopyLimits *limits = &profile->limits;
    unsigned actions =
        (limits->lacksLid1 ? 0U : onlyParameters | 1U << sxcActionOperatingParameters) |
        (limits->takesLid4 ? 1U << sxcActionLid4Status | 1U << sxcActionLid4Data : 0) |
        (limits->maxTokenRanges ? 1U << sxcActionLid4Status | 1U << sxcActionTokenInformation : 0);
    return actions & ~profile->quirks.lackedResults;
}

bool sxcProfileOffers(const SxcProfile *profile, const SxcCdbForm *form)
{
    uint32_t actions = form->opcode == sxcCdbExtendedCopy ? sxcCopyActions(&profile->limits)
                                                          : sxcResultActions(profile);
    return form->action != sxcDoUnknown && actions >> form->mode & 1;
}

bool sxcFindProfile(const char *name, SxcProfile *profile)
{
    for (size_t i = 0; i < SXC_COUNT(others); i++) {
        if (strcmp(name, others[i].name) == 0) {
            *profile = imitate(i);
            return true;
        }
    }
    *profile = (SxcProfile){.limits = sxcFullLimits()};
    profile->limits.offers[sxcSegPipe] = profile->limits.offers[sxcSegTapeToPipe] = true;
    profile->limits.takesLid4 = true;
    profile->limits.maxTokenRanges = sxcMostTokenRanges;
    profile->limits.maxTokenBlocks = mostTokenBlocks;
    profile->limits.maxDevices = 256;
    profile->limits.maxSegments = 32768;
    profile->limits.maxListBytes = SXC_MIB;
    profile->limits.maxInlineBytes = 4 * SXC_MIB;
    profile->hasLtoDrives = strcmp(name, ltoName) == 0;
    return profile->hasLtoDrives || strcmp(name, sxcProfileName(0)) == 0;
}
