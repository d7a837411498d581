#include "cli/resumehint.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "base/url.h"

static void printForShell(const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
    bool isPlain = word[0] && word[strspn(word, plain)] == '\0';
    if (isPlain) {
        fprintf(stderr, " %s", word);
        return;
    }
    fputs(" '", stderr);
    for (; *word; word++) {
        if (*word == '\'')
            fputs("'\\''", stderr);
        else
            fputc(*word, stderr);
    }
    fputs("'", stderr);
}

/* What follows the "=" of an option, or the whole of an operand. */
static const char *valueIn(const char *word)
{
    const char *value = word[0] == '-' ? word + strcspn(word, "=") : word;
    return value[0] == '=' ? value + 1 : value;
}

static void printWithoutSecret(const char *word)
{
    const char *value = valueIn(word);
    char shown[PATH_MAX];
    sxcFormat(shown, sizeof shown, "%.*s%s", (int)(value - word), word,
              sxcIsPath(value) ? value : sxcShownUrl(value).text);
    printForShell(shown);
}

static bool mayHoldSecret(const char *word)
{
    return !sxcIsPath(word) && (sxcCredentialsEnd(word) || strchr(word, '?'));
}

/* These give a consent that held for the failed run alone. */
static bool isForOneRun(const char *word)
{
    return strcmp(word, "--overwrite") == 0 || strcmp(word, "--mover-is-stopped") == 0;
}

static void printCommand(const SxcOptions *options)
{
    /* From another folder, it might find no journal, and start again. */
    char folder[PATH_MAX];
    fputs("  cd", stderr);
    printWithoutSecret(getcwd(folder, sizeof folder) ? folder : ".");
    fputs(" && sxc", stderr);
    char **word = options->arguments + 1;
    /* --resume follows the command, but must not come between an option and its value. */
    if ((*word)[0] != '-')
        printWithoutSecret(*word++);
    if (!(options->command.flags & sxcResume))
        fputs(" --resume", stderr);
    bool hasSecret = false;
    for (; *word; word++) {
        if (!isForOneRun(*word))
            printWithoutSecret(*word);
        hasSecret |= mayHoldSecret(*word);
    }
    fputs(hasSecret ? "\nwith the credentials in its URLs as before.\n" : "\n", stderr);
}

void sxcPrintResumeHint(const SxcOptions *options, const SxcResult *result)
{
    if (!result->resumable) {
        if (result->started && !options->command.journal)
            fputs("Only a run with --journal FILE can be resumed.\n", stderr);
        return;
    }
    bool wasResuming = options->command.flags & sxcResume;
    bool wouldFailAgain = wasResuming && !result->started && result->status == sxcErrorInvalid;
    if (wouldFailAgain)
        return;
    if (result->status == sxcErrorEndOfTape)
        fputs("To go on, give it a blank tape in place of that one, and run:\n", stderr);
    else
        fputs("To go on, run:\n", stderr);
    printCommand(options);
}
