/* The verbs of sxc store, as a person reads them. */
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "cli/store/fields.h"
#include "cli/store/report.h"
#include "cli/summary.h"

enum {
    mostLines = 200
};

void sxcPrintName(const char *name, FILE *stream)
{
    size_t plain = 0;
    while (name[plain] && (unsigned char)name[plain] >= ' ' && name[plain] != '\x7F')
        plain++;
    if (!name[plain] || !isatty(fileno(stream))) {
        fputs(name, stream);
        return;
    }
    for (const unsigned char *next = (const unsigned char *)name; *next; next++)
        fprintf(stream, *next < ' ' || *next == 0x7F ? "\\x%02X" : "%c", *next);
}

static void printObject(const json_t *object)
{
    static const char *const lists[] = {"nodes", "tiers", "disks", "containers", "tapes"};
    printf("%-12s", "name");
    sxcPrintName(textOf(object, "name"), stdout);
    printf("\n%-12s%" PRIu64 " (%s), in %" PRIu64 " stripe unit%s\n%-12s%s\n", "size",
           numberOf(object, "size"), sizeOf(object, "size").text, PLURAL(numberOf(object, "units")),
           "created", textOf(object, "created"));
    printf("%-12s%s\n%-12s%.3g, with a value of %" PRIu64 "\n", "last used",
           textOf(object, "last_used"), "importance", realOf(object, "importance"),
           numberOf(object, "value"));
    if (textOf(object, "storage_class")[0] || textOf(object, "management_class")[0])
        printf("%-12sstorage \"%s\", management \"%s\"\n", "classes",
               textOf(object, "storage_class"), textOf(object, "management_class"));
    for (size_t list = 0; list < SXC_COUNT(lists); list++) {
        const json_t *names = json_object_get(object, lists[list]);
        printf("%-12s", lists[list]);
        for (size_t i = 0; i < json_array_size(names); i++)
            printf("%s%s", i ? ", " : "", json_string_value(json_array_get(names, i)));
        puts(json_array_size(names) ? "" : "none");
    }
    const json_t *next = json_object_get(object, "next");
    if (json_is_object(next))
        printf("%-12s%s from %s: %s\n", "next", textOf(next, "action"), textOf(next, "time"),
               textOf(next, "reason"));
    else
        printf("%-12snothing\n", "next");
    if (numberOf(object, "cached_bytes"))
        printf("%-12s%s\n", "cached", sizeOf(object, "cached_bytes").text);
    if (numberOf(object, "damaged_replicas"))
        printf("%-12s%" PRIu64 " replica%s\n", "damaged",
               PLURAL(numberOf(object, "damaged_replicas")));
}

static void printSettings(json_t *settings)
{
    const char *name;
    const json_t *value;
    json_object_foreach(settings, name, value)
    {
        uint64_t number = (uint64_t)json_integer_value(value);
        if (json_is_string(value))
            printf("%-15s%s\n", name,
                   json_string_length(value) ? json_string_value(value) : "default");
        else if (number && strstr("extent container-min container-max dmin dmax rate", name))
            printf("%-15s%s\n", name, sxcSizeText(number).text);
        else
            printf("%-15s%" PRIu64 "\n", name, number);
    }
}

static void printMoves(const SxcStoreReport *report)
{
    const json_t *moves = json_object_get(report->object, "moves");
    for (size_t i = 0; i < sxcMin(json_array_size(moves), mostLines); i++) {
        const json_t *move = json_array_get(moves, i);
        printf("%s -> %s  %-10s%11s  %s/", textOf(move, "from"), textOf(move, "to"),
               textOf(move, "reason"), sizeOf(move, "bytes").text, textOf(move, "collection"));
        sxcPrintName(textOf(move, "name")[0] ? textOf(move, "name") : "(removed)", stdout);
        puts(json_is_true(json_object_get(move, "running")) ? "  (running)" : "");
    }
    if (json_array_size(moves) > mostLines)
        printf("... and %zu more; --json lists all.\n", json_array_size(moves) - mostLines);
    if (json_array_size(moves))
        printf("%s to move.\n", sxcSizeText(report->counts.bytes).text);
    else
        puts("Nothing to move.");
}

static void printActions(const json_t *actions)
{
    for (size_t i = 0; i < sxcMin(json_array_size(actions), mostLines); i++) {
        const json_t *action = json_array_get(actions, i);
        printf("%.10s  %-11s%s/", textOf(action, "time"), textOf(action, "action"),
               textOf(action, "collection"));
        sxcPrintName(textOf(action, "name"), stdout);
        printf(": %s\n", textOf(action, "reason"));
    }
    if (json_array_size(actions) > mostLines)
        printf("... and %zu more; --json lists all.\n", json_array_size(actions) - mostLines);
    if (json_array_size(actions) == 0)
        puts("Nothing would happen.");
}

static void printCycled(const SxcStoreReport *report)
{
    const SxcStoreCounts *counts = &report->counts;
    const uint64_t numbers[] = {counts->transitions, counts->expired, counts->backedUp,
                                counts->wentOffline, counts->recalled};
    static const char *const deeds[] = {"had a transition", "expired", "went to tape",
                                        "went offline", "came back"};
    bool hasAny = false;
    sxcPrintNotes(json_object_get(report->object, "fallbacks"), &report->result, stderr);
    for (size_t i = 0; i < SXC_COUNT(deeds); i++) {
        if (numbers[i])
            fprintf(stderr, "%s%" PRIu64 " object%s %s", hasAny ? ", " : "", PLURAL(numbers[i]),
                    deeds[i]);
        hasAny |= numbers[i] > 0;
    }
    if (hasAny || (report->result.bytesWritten == 0 && report->result.status == sxcOk))
        fputs(hasAny ? ".\n" : "No object needed anything.\n", stderr);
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

static void printObjects(const char *deed, const SxcStoreCounts *counts)
{
    fprintf(stderr, "%s %" PRIu64 " object%s, %s", deed, PLURAL(counts->objects),
            sxcSizeText(counts->bytes).text);
    if (counts->skipped)
        fprintf(stderr, ", and passed over %" PRIu64, counts->skipped);
    fputs(".\n", stderr);
}

static void printClosingLine(const SxcStoreReport *report)
{
    const json_t *disk = json_array_get(json_object_get(report->object, "disks"), 0);
    const json_t *tape = json_array_get(json_object_get(report->object, "tapes"), 0);
    const json_t *manager = json_object_get(report->object, "manager");
    switch (report->line->verb) {
    case sxcVerbInit:
        if (!json_array_size(json_object_get(report->object, "notices")))
            fprintf(stderr, "Made a store in %s. Next, add-disk gives it a disk.\n",
                    report->line->folder);
        break;
    case sxcVerbAddDisk:
        if (disk)
            fprintf(stderr,
                    "The disk %s has %s in the pool, in the tier \"%s\" on the node \"%s\".\n",
                    textOf(disk, "name"), sizeOf(disk, "pooled").text, textOf(disk, "tier"),
                    textOf(disk, "node"));
        break;
    case sxcVerbAddTape:
        if (tape)
            fprintf(stderr, "The tape %s is labelled.\n", textOf(tape, "name"));
        break;
    case sxcVerbPolicy:
        fputs(report->result.started ? "The policy is active.\n" : "The policy is good.\n", stderr);
        break;
    case sxcVerbChange:
        printObjects("Changed", &report->counts);
        break;
    case sxcVerbCycle:
    case sxcVerbRecall:
    case sxcVerbRepack:
        printCycled(report);
        break;
    case sxcVerbShelve:
        if (report->result.status == sxcOk)
            fprintf(stderr, "%s may be taken out.\n", report->line->operands[0]);
        break;
    case sxcVerbPut:
    case sxcVerbImport:
        printObjects("Stored", &report->counts);
        break;
    case sxcVerbGet:
        if (strcmp(report->line->operands[2], "-") != 0)
            printObjects("Fetched", &report->counts);
        break;
    case sxcVerbRm:
        printObjects("Removed", &report->counts);
        break;
    case sxcVerbBalance:
    case sxcVerbEvacuate:
    case sxcVerbRelocate:
        printMoved(report);
        break;
    case sxcVerbPause:
    case sxcVerbResume:
        fprintf(stderr,
                report->line->verb == sxcVerbPause
                    ? "Paused, with %s to go.\n"
                    : "Resumed, with %s to go, which balance or the manager moves.\n",
                sxcSizeText(report->counts.bytes).text);
        break;
    case sxcVerbRemoveDisk:
        fputs("Removed the disk.\n", stderr);
        break;
    case sxcVerbRebuild:
        printObjects(report->result.started ? "Rebuilt the catalogue, with" : "It would have",
                     &report->counts);
        break;
    case sxcVerbScrub:
        printScrubbed(report);
        break;
    case sxcVerbMoveCatalogue:
        if (report->result.status == sxcOk)
            fputs("Moved the catalogue.\n", stderr);
        break;
    case sxcVerbCancel:
        fprintf(stderr, "Cancelled the moves of %s.\n", sxcSizeText(report->counts.bytes).text);
        break;
    case sxcVerbStart:
    case sxcVerbMount:
        if (numberOf(report->object, "pid"))
            fprintf(stderr, "It runs as process %" PRIu64 ", and logs to %s/log.\n",
                    numberOf(report->object, "pid"), report->line->folder);
        break;
    case sxcVerbStop:
        fputs(json_is_object(manager) ? "Stopped the manager.\n" : "No manager was running.\n",
              stderr);
        break;
    default:
        break;
    }
}

void sxcPrintStoreText(const SxcStoreReport *report)
{
    SxcStoreVerb verb = report->line->verb;
    if (verb == sxcVerbStatus)
        sxcPrintStoreStatus(report->object);
    else if (verb == sxcVerbStat)
        printObject(report->object);
    else if (json_object_get(report->object, "actions"))
        printActions(json_object_get(report->object, "actions"));
    else if (json_object_get(report->object, "moves"))
        printMoves(report);
    else if (verb == sxcVerbSet && !report->line->quiet)
        printSettings(json_object_get(report->object, "settings"));
    else if (!report->line->quiet)
        printClosingLine(report);
}
