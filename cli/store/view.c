/* The verbs of sxc store, as a person reads them. */
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "cli/store/report.h"
#include "cli/summary.h"

#define PLURAL(count) (count), (count) == 1 ? "" : "s"

enum {
    barWidth = 30,
    mostMovesShown = 200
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

static const char *textOf(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static uint64_t numberOf(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static SxcSizeText sizeOf(const json_t *object, const char *key)
{
    return sxcSizeText(numberOf(object, key));
}

static int widest(const json_t *list, const char *key)
{
    size_t width = 0;
    for (size_t i = 0; i < json_array_size(list); i++)
        width = sxcMax(width, strlen(textOf(json_array_get(list, i), key)));
    return (int)width;
}

static size_t cellsFor(uint64_t part, uint64_t whole)
{
    size_t cells = (size_t)((double)part / (double)sxcMax(whole, 1) * barWidth + 0.5);
    return sxcMin(sxcMax(cells, part > 0), barWidth);
}

/* A mark of 0 is none. */
static void printBar(const json_t *item, int nameWidth, uint64_t taken, uint64_t whole,
                     uint64_t mark)
{
    char cells[barWidth];
    uint64_t used = numberOf(item, "used");
    memset(cells, '.', sizeof cells);
    memset(cells, '-', cellsFor(taken, whole));
    memset(cells, '#', cellsFor(used, whole));
    if (mark > 0 && mark < 100)
        cells[mark * barWidth / 100] = '|';
    printf("  %-*s [%.*s] %3.0f%%  %s of ", nameWidth, textOf(item, "name"), barWidth, cells,
           100 * (double)used / (double)sxcMax(whole, 1), sxcSizeText(used).text);
}

static void printDisks(const json_t *disks)
{
    puts(json_array_size(disks) ? "Disks: # objects, - the rest of their containers, . the pool"
                                : "There is no disk yet; add-disk adds one.");
    for (size_t i = 0; i < json_array_size(disks); i++) {
        const json_t *disk = json_array_get(disks, i);
        uint64_t size = numberOf(disk, "size");
        printBar(disk, widest(disks, "name"), size - numberOf(disk, "pooled"), size, 0);
        printf("%s  %s/%s  %s\n", sxcSizeText(size).text, textOf(disk, "node"),
               textOf(disk, "tier"), textOf(disk, "url"));
        if (textOf(disk, "problem")[0])
            printf("    It cannot be used: %s\n", textOf(disk, "problem"));
    }
}

static void printContainers(const json_t *containers, uint64_t threshold)
{
    if (json_array_size(containers))
        puts("Containers: # objects, - the rest of its size, . room to grow, | the threshold");
    for (size_t i = 0; i < json_array_size(containers); i++) {
        const json_t *container = json_array_get(containers, i);
        const char *state = textOf(container, "state");
        bool isOk = strcmp(state, "ok") == 0;
        printBar(container, widest(containers, "name"), numberOf(container, "size"),
                 numberOf(container, "greatest"), threshold);
        printf("%s  %s/%s%s%s\n", sizeOf(container, "size").text, textOf(container, "node"),
               textOf(container, "tier"), isOk ? "" : "  ", isOk ? "" : state);
    }
}

static void printStatus(const json_t *status)
{
    const json_t *manager = json_object_get(status, "manager");
    const json_t *admitted = json_object_get(status, "admitted");
    const json_t *notices = json_object_get(status, "notices");
    printf("%" PRIu64 " object%s, %s with all replicas. ", PLURAL(numberOf(status, "objects")),
           sizeOf(status, "bytes").text);
    if (json_is_object(manager))
        printf("The manager runs, as process %" PRIu64 ".\n", numberOf(manager, "pid"));
    else
        puts("No manager runs.");
    printDisks(json_object_get(status, "disks"));
    printContainers(json_object_get(status, "containers"),
                    numberOf(json_object_get(status, "settings"), "threshold"));
    if (numberOf(status, "queued_units"))
        printf("Queued: %" PRIu64 " stripe unit%s.\n", PLURAL(numberOf(status, "queued_units")));
    if (numberOf(status, "damaged"))
        printf("Damaged: %" PRIu64 " replica%s; scrub names them.\n",
               PLURAL(numberOf(status, "damaged")));
    for (size_t i = 0; i < json_array_size(admitted); i++)
        printf("Admitted: %s (%" PRIu64 ").\n", textOf(json_array_get(admitted, i), "user"),
               numberOf(json_array_get(admitted, i), "uid"));
    for (size_t i = 0; i < json_array_size(notices); i++)
        printf("Note: %s.\n", textOf(json_array_get(notices, i), "reason"));
}

static void printObject(const json_t *object)
{
    static const char *const lists[] = {"nodes", "tiers", "disks", "containers"};
    printf("%-12s", "name");
    sxcPrintName(textOf(object, "name"), stdout);
    printf("\n%-12s%" PRIu64 " (%s), in %" PRIu64 " stripe unit%s\n%-12s%s\n", "size",
           numberOf(object, "size"), sizeOf(object, "size").text, PLURAL(numberOf(object, "units")),
           "created", textOf(object, "created"));
    for (size_t list = 0; list < SXC_COUNT(lists); list++) {
        const json_t *names = json_object_get(object, lists[list]);
        printf("%-12s", lists[list]);
        for (size_t i = 0; i < json_array_size(names); i++)
            printf("%s%s", i ? ", " : "", json_string_value(json_array_get(names, i)));
        puts(json_array_size(names) ? "" : "none");
    }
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
    for (size_t i = 0; i < sxcMin(json_array_size(moves), mostMovesShown); i++) {
        const json_t *move = json_array_get(moves, i);
        printf("%s -> %s  %-10s%11s  %s/", textOf(move, "from"), textOf(move, "to"),
               textOf(move, "reason"), sizeOf(move, "bytes").text, textOf(move, "collection"));
        sxcPrintName(textOf(move, "name")[0] ? textOf(move, "name") : "(removed)", stdout);
        puts(json_is_true(json_object_get(move, "running")) ? "  (running)" : "");
    }
    if (json_array_size(moves) > mostMovesShown)
        printf("... and %zu more; --json lists all.\n", json_array_size(moves) - mostMovesShown);
    if (json_array_size(moves))
        printf("%s to move.\n", sxcSizeText(report->counts.bytes).text);
    else
        puts("Nothing to move.");
}

static void printMoved(const SxcStoreReport *report)
{
    if (report->result.bytesWritten == 0) {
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
        fputs("no damage, and no leak.\n", stderr);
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
    const json_t *manager = json_object_get(report->object, "manager");
    switch (report->line->verb) {
    case sxcVerbInit:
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
    case sxcVerbRelocate:
        printMoved(report);
        break;
    case sxcVerbScrub:
        printScrubbed(report);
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
        printStatus(report->object);
    else if (verb == sxcVerbStat)
        printObject(report->object);
    else if (json_object_get(report->object, "moves"))
        printMoves(report);
    else if (verb == sxcVerbSet && !report->line->quiet)
        printSettings(json_object_get(report->object, "settings"));
    else if (!report->line->quiet)
        printClosingLine(report);
}
