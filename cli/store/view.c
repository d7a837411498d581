#include "cli/store/view.h"

#include <inttypes.h>

#include "base/arithmetic.h"
#include "cli/escape.h"
#include "cli/store/closing.h"
#include "cli/store/fields.h"
#include "cli/store/status.h"

enum {
    mostLines = 200
};

static void printObject(const json_t *object)
{
    static const char *const lists[] = {"nodes", "tiers", "disks", "containers", "tapes"};
    printf("%-12s", "name");
    sxcPrintTerminalSafe(textOf(object, "name"), stdout);
    printf("\n%-12s%" PRIu64 " (%s), in %" PRIu64 " stripe unit%s\n", "size",
           numberOf(object, "size"), sizeOf(object, "size").text,
           PLURAL(numberOf(object, "units")));
    printf("%-12s%s\n", "created", textOf(object, "created"));
    printf("%-12s%s\n", "last used", textOf(object, "last_used"));
    printf("%-12s%.3g, with a value of %" PRIu64 "\n", "importance", realOf(object, "importance"),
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
    static const char *const sizes[] = {
        "extent", "container-min", "container-max", "dmin", "dmax", "rate", NULL};
    const char *name;
    const json_t *value;
    json_object_foreach(settings, name, value)
    {
        uint64_t number = (uint64_t)json_integer_value(value);
        if (json_is_string(value))
            printf("%-15s%s\n", name,
                   json_string_length(value) ? json_string_value(value) : "default");
        else if (number && isAmong(name, sizes))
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
        sxcPrintTerminalSafe(textOf(move, "name")[0] ? textOf(move, "name") : "(removed)", stdout);
        puts(truthOf(move, "running") ? "  (running)" : "");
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
        sxcPrintTerminalSafe(textOf(action, "name"), stdout);
        printf(": %s\n", textOf(action, "reason"));
    }
    if (json_array_size(actions) > mostLines)
        printf("... and %zu more; --json lists all.\n", json_array_size(actions) - mostLines);
    if (json_array_size(actions) == 0)
        puts("Nothing would happen.");
}

void sxcPrintStoreText(const SxcStoreReport *report)
{
    SxcVerb verb = report->options->verb;
    if (verb == sxcVerbStoreStatus)
        sxcPrintStoreStatus(report->object);
    else if (verb == sxcVerbStoreStat)
        printObject(report->object);
    else if (json_object_get(report->object, "actions"))
        printActions(json_object_get(report->object, "actions"));
    else if (json_object_get(report->object, "moves"))
        printMoves(report);
    else if (verb == sxcVerbStoreSet && !report->options->quiet)
        printSettings(json_object_get(report->object, "settings"));
    else if (!report->options->quiet)
        sxcPrintClosingLine(report);
}
