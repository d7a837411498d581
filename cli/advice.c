#include "cli/advice.h"

#include "base/arithmetic.h"
#include "base/error.h"

/* The remedies for orders have no row: they concern a job file, and no option helps. */
static const char *const advice[] = {
    [sxcRemedyWait] = "--wait SECONDS waits for it",
    [sxcRemedyForceWrite] = "--force writes to it all the same",
    [sxcRemedyForceUnclaimed] = "--force goes on without",
    [sxcRemedyForceOverwrite] = "--force overwrites it",
    [sxcRemedyForceTake] = "--force takes it all the same",
    [sxcRemedyOverwrite] = "--overwrite replaces what it holds",
    [sxcRemedyStopMover] = "resume with that mover, or stop it and add --mover-is-stopped",

    [sxcRemedyAppendOrOverwrite] = "--append adds to it, and --overwrite replaces what it holds",
    [sxcRemedyAppend] = "--append adds to a tape",
    [sxcRemedySeek] = "--seek gives an archive's place on a disk",
    [sxcRemedyPickArchive] = "--archive finds one on a tape",
    [sxcRemedyNameNextTape] = "--next-tape names those after the first",
    [sxcRemedyNameKey] = "--encrypt names its key",
    [sxcRemedyNameDisk] = "--disk can name one",

    [sxcRemedyReplaceOrSkip] = "--replace replaces it, and --skip-existing keeps it",
    [sxcRemedyRecurse] = "--recursive takes that",
    [sxcRemedyAddNode] = "add-disk --node adds one",
    [sxcRemedyAddDiskToTier] = "add-disk --tier gives it one",
    [sxcRemedyNameTarget] = "add one, or name one with --to",
    [sxcRemedyGiveImageSize] = "--size creates an image",
    [sxcRemedyRelabel] = "--relabel writes that again",
    [sxcRemedySayMoved] = "if its URL has changed, --moved says so",
    [sxcRemedyForceEmpty] = "--force takes it as a replacement, which scrub then fills",
    [sxcRemedyForceOldCopy] = "--force takes it, for scrub to repair",
    [sxcRemedyForceStale] =
        "name another disk that has it, or with --force go back to the time before the damage",
    [sxcRemedyForceOwner] = "--force allows that",
    [sxcRemedyForceIncomplete] = "name them, or with --force take this one",
    [sxcRemedyNameChange] = "change needs --storage-class, --management-class or --value",
    [sxcRemedyChooseBranch] =
        "name one first, save its objects by --read-only and get, then --force the other",
    [sxcRemedyDryRun] = "--as-of needs --dry-run",
};

SxcAdvisedMessage sxcAddAdvice(const char *message, SxcRemedy remedy)
{
    SxcAdvisedMessage advised;
    bool hasAdvice = (size_t)remedy < SXC_COUNT(advice) && advice[remedy];
    if (hasAdvice)
        sxcFormat(advised.text, sizeof advised.text, "%s; %s", message, advice[remedy]);
    else
        sxcFormat(advised.text, sizeof advised.text, "%s", message);
    return advised;
}
