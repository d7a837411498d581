/* The stand-in of support/mishaps/mishaps.h, for scripts. support/mishaps.sh has its uses. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/mishaps/state.h"

static const char usage[] =
    "usage: mishap watch FOLDER\n"
    "       mishap run fail|keep-failing|stop CALL[,CALL...][@PART_OF_PATH] NTH COMMAND...\n"
    "       mishap cut none|some|all none|some|all SEED\n";

typedef struct Word {
    const char *text;
    unsigned value;
} Word;

static const Word effects[] = {
    {"fail", failsOnce}, {"keep-failing", failsFromThenOn}, {"stop", stopsProcess}, {0}};
static const Word shares[] = {{"none", shareNone}, {"some", shareSome}, {"all", shareAll}, {0}};
static const Word calls[] = {
    {"allocation", callAllocation}, {"open", callOpen},   {"read", callRead},
    {"write", callWrite},           {"flush", callFlush}, {"name", callName},
    {"attribute", callAttribute},   {"close", callClose}, {"resource", callResource},
    {"change", callChange},         {"file", callFile},   {0}};

static unsigned valueOf(const Word *words, const char *text)
{
    while (words->text && strcmp(words->text, text) != 0)
        words++;
    NEED(words->text);
    return words->value;
}

static MishapPlan readPlan(char **words)
{
    MishapPlan plan = {(Effect)valueOf(effects, words[0]), 0, strtoull(words[2], NULL, 10), ""};
    char *within = words[1];
    char *list = strsep(&within, "@");
    while (list)
        plan.calls |= valueOf(calls, strsep(&list, ","));
    snprintf(plan.within, sizeof plan.within, "%s", within ? within : "");
    return plan;
}

/* The library has to come before ASan's, to see the calls that ASan does not pass on. */
static void becomeCommand(char **command)
{
    const char *old = getenv("ASAN_OPTIONS");
    char *options;
    NEED(asprintf(&options, "%s:verify_asan_link_order=0", old ? old : "") > 0);
    NEED(setenv("ASAN_OPTIONS", options, 1) == 0);
    NEED(setenv("LD_PRELOAD", MISHAPS_LIBRARY, 1) == 0);
    NEED(setenv(STATE_VARIABLE, mishapState->folder, 1) == 0);
    execvp(command[0], command);
    perror(command[0]);
    _exit(127);
}

/* Leaves the call that was struck, or an empty line, in ./struck. Returns a status as a shell's. */
static int run(MishapPlan plan, char **command)
{
    int status;
    mishapState->struck[0] = '\0';
    planMishap(plan);
    pid_t child = fork();
    if (child == 0)
        becomeCommand(command);
    NEED(child > 0 && waitpid(child, &status, 0) == child);
    planMishap((MishapPlan){0});
    FILE *file = fopen("struck", "w");
    NEED(file);
    fprintf(file, "%s\n", mishapState->struck);
    NEED(fclose(file) == 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int main(int count, char **arguments)
{
    if (count == 3 && strcmp(arguments[1], "watch") == 0) {
        watchFolder(arguments[2]);
        trackFlushes();
        return 0;
    }
    if (count > 5 && strcmp(arguments[1], "run") == 0) {
        attachState(STATE_FOLDER);
        return run(readPlan(arguments + 2), arguments + 5);
    }
    if (count == 5 && strcmp(arguments[1], "cut") == 0) {
        attachState(STATE_FOLDER);
        losePower((Survivors){(Share)valueOf(shares, arguments[2]),
                              (Share)valueOf(shares, arguments[3]),
                              strtoull(arguments[4], NULL, 10), NULL});
        restorePower();
        return 0;
    }
    fputs(usage, stderr);
    return 2;
}
