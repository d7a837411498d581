#include "cli/nexttape.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/url.h"

static bool runChanger(const char *command, unsigned number)
{
    char text[16];
    if (setenv("SXC_TAPE", sxcFormat(text, sizeof text, "%u", number), 1) != 0)
        return false;
    /* Standard output may be carrying JSON or a listing. */
    char *line;
    if (asprintf(&line, "exec >&2; %s", command) < 0)
        return false;
    int status = system(line); // NOLINT(bugprone-command-processor): the user wrote it for a shell
    free(line);
    if (status != 0)
        fputs("sxc: the command of --change-tape failed\n", stderr);
    return status == 0;
}

static bool askOperator(const char *url, unsigned number)
{
    if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO))
        return false;
    fprintf(stderr,
            "Load tape %u of the archive into %s and press Enter, or Ctrl-D if there is none: ",
            number, sxcShownUrl(url).text);
    char answer[64];
    return fgets(answer, sizeof answer, stdin) != NULL;
}

const char *sxcLoadArchiveTape(const SxcArchiveOptions *options, const char *firstUrl,
                               unsigned number)
{
    const SxcWords *next = &options->nextTapes;
    bool hasList = next->count > 0;
    if (hasList && number > next->count + 1)
        return NULL;
    const char *url = hasList && number > 1 ? next->items[number - 2] : firstUrl;
    if (options->changeTape)
        return runChanger(options->changeTape, number) ? url : NULL;
    if (hasList)
        return url;
    return askOperator(url, number) ? url : NULL;
}
