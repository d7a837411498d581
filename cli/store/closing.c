#include "cli/store/closing.h"

#include <inttypes.h>

#include "base/arithmetic.h"
#include "cli/store/fields.h"
#include "cli/summary.h"

static void printCycled(const SxcStoreReport *report)
{
    const SxcStoreCounts *counts = &report->counts;
    const struct {
        uint64_t count;
        const char *text;
    } events[] = {{counts->transitions, "had a transition"},
                  {counts->expired, "expired"},
                  {counts->backedUp, "went to tape"},
                  {counts->wentOffline, "went offline"},
                  {counts->recalled, "came back"}};
    bool hasAny = false;
    sxcPrintNotes(json_object_get(report->object, "fallbacks"), &report->result, stderr);
    for (size_t i = 0; i < SXC_COUNT(events); i++) {
        if (events[i].count == 0)
            continue;
        fprintf(stderr, "%s%" PRIu64 " object%s %s", hasAny ? ", " : "", PLURAL(events[i].count),
                events[i].text);
        hasAny = true;
    }
    if (hasAny)
        fputs(".\n", stderr);
    else if (report->result.bytesWritten == 0 && report->result.status == sxcOk)
        fputs("No object needed anything.\n", stderr);
    if (report->result.bytesWritten > 0) {
        fprintf(stderr, "Wrote %s", sxcSizeText(report->result.bytesWritten).text);
        sxcPrintCarriers(&report->result, stderr);
    }
}

static void printMoved(const SxcStoreReport *report)
{
    if (report->counts.bytes == 0) {
        fputs("Moved nothing.\n", stderr);
        return;
    }
    sxcPrintNotes(json_object_get(report->object, "fallbacks"), &report->result, stderr);
    fprintf(stderr, "Moved %s", sxcSizeText(report->counts.bytes).text);
    sxcPrintCarriers(&report->result, stderr);
}

static void printScrubbed(const SxcStoreReport *report)
{
    const SxcStoreCounts *counts = &report->counts;
    fprintf(stderr, "Checked %s in %" PRIu64 " replica%s, of which the host read %s: ",
            sxcSizeText(counts->bytes).text, PLURAL(counts->units),
            sxcSizeText(report->result.verifyHostBytes).text);
    if (counts->damaged)
        fprintf(stderr, "%" PRIu64 " fault%s, %" PRIu64 " repaired.\n", PLURAL(counts->damaged),
                counts->repaired);
    else
        fputs(report->result.status == sxcOk ? "no damage, and no leak.\n" : "that is not all.\n",
              stderr);
}

static void printObjects(const char *action, const SxcStoreCounts *counts)
{
    fprintf(stderr, "%s %" PRIu64 " object%s, %s", action, PLURAL(counts->objects),
            sxcSizeText(counts->bytes).text);
    if (counts->skipped)
        fprintf(stderr, ", and passed over %" PRIu64, counts->skipped);
    fputs(".\n", stderr);
}

void sxcPrintClosingLine(const SxcStoreReport *report)
{
    const json_t *disk = json_array_get(json_object_get(report->object, "disks"), 0);
    const json_t *tape = json_array_get(json_object_get(report->object, "tapes"), 0);
    const json_t *daemon = json_object_get(report->object, "manager");
    switch (report->options->verb) {
    case sxcVerbStoreInit:
        if (!json_array_size(json_object_get(report->object, "notices")))
            fprintf(stderr, "Made a store in %s. Next, add-disk gives it a disk.\n",
                    report->options->store.folder);
        break;
    case sxcVerbStoreAddDisk:
        if (disk)
            fprintf(stderr,
                    "The disk %s has %s in the pool, in the tier \"%s\" on the node \"%s\".\n",
                    textOf(disk, "name"), sizeOf(disk, "pooled").text, textOf(disk, "tier"),
                    textOf(disk, "node"));
        break;
    case sxcVerbStoreAddTape:
        if (tape)
            fprintf(stderr, "The tape %s is labelled.\n", textOf(tape, "name"));
        break;
    case sxcVerbStorePolicy:
        fputs(report->result.started ? "The policy is active.\n" : "The policy is good.\n", stderr);
        break;
    case sxcVerbStoreChange:
        printObjects("Changed", &report->counts);
        break;
    case sxcVerbStoreCycle:
    case sxcVerbStoreRecall:
    case sxcVerbStoreRepack:
        printCycled(report);
        break;
    case sxcVerbStoreShelve:
        if (report->result.status == sxcOk)
            fprintf(stderr, "%s may be taken out.\n", report->options->operands[0]);
        break;
    case sxcVerbStorePut:
    case sxcVerbStoreImport:
        printObjects("Stored", &report->counts);
        break;
    case sxcVerbStoreGet:
        if (strcmp(report->options->operands[2], "-") != 0)
            printObjects("Fetched", &report->counts);
        break;
    case sxcVerbStoreRm:
        printObjects("Removed", &report->counts);
        break;
    case sxcVerbStoreBalance:
    case sxcVerbStoreEvacuate:
    case sxcVerbStoreRelocate:
        printMoved(report);
        break;
    case sxcVerbStorePause:
    case sxcVerbStoreResume:
        fprintf(stderr,
                report->options->verb == sxcVerbStorePause
                    ? "Paused, with %s to go.\n"
                    : "Resumed, with %s to go, which balance or the daemon moves.\n",
                sxcSizeText(report->counts.bytes).text);
        break;
    case sxcVerbStoreRemoveDisk:
        fputs("Removed the disk.\n", stderr);
        break;
    case sxcVerbStoreRebuild:
        printObjects(report->result.started ? "Rebuilt the catalogue, with" : "It would have",
                     &report->counts);
        break;
    case sxcVerbStoreScrub:
        printScrubbed(report);
        break;
    case sxcVerbStoreMoveCatalogue:
        if (report->result.status == sxcOk)
            fputs("Moved the catalogue.\n", stderr);
        break;
    case sxcVerbStoreCancel:
        fprintf(stderr, "Cancelled the moves of %s.\n", sxcSizeText(report->counts.bytes).text);
        break;
    case sxcVerbStoreStart:
    case sxcVerbStoreMount:
        if (numberOf(report->object, "pid"))
            fprintf(stderr, "It runs as process %" PRIu64 ", and logs to %s/log.\n",
                    numberOf(report->object, "pid"), report->options->store.folder);
        break;
    case sxcVerbStoreStop:
        fputs(json_is_object(daemon) ? "Stopped the daemon.\n" : "No daemon was running.\n",
              stderr);
        break;
    default:
        break;
    }
}
