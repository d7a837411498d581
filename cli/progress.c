#include "cli/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/error.h"
#include "base/number.h"
#include "base/thread.h"

enum {
    redrawMilliseconds = 100,
    widestBar = 30,
    usualColumns = 80
};

static size_t columns(void)
{
    struct winsize size;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0)
        return usualColumns;
    return size.ws_col;
}

static void describeSpeed(const SxcProgress *progress, uint64_t milliseconds, char *text,
                          size_t size)
{
    double rate = (double)progress->doneBytes * 1000 / (double)sxcMax(milliseconds, 1);
    if (progress->doneBytes == 0) {
        sxcFormat(text, size, "starting");
    } else if (progress->doneBytes == progress->totalBytes) {
        sxcFormat(text, size, "%s/s  flushing", sxcSizeText((uint64_t)rate).text);
    } else {
        uint64_t left = (uint64_t)((double)(progress->totalBytes - progress->doneBytes) / rate) + 1;
        sxcFormat(text, size, "%s/s  %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 " left",
                  sxcSizeText((uint64_t)rate).text, left / 3600, left / 60 % 60, left % 60);
    }
}

void sxcDrawProgress(SxcProgressBar *bar, const SxcProgress *progress)
{
    uint64_t now = sxcMilliseconds();
    if (bar->startedAt == 0)
        bar->startedAt = now;
    bool hasNothingToShow = progress->totalBytes == 0 && progress->doneBytes == 0;
    bool isFresh = now - bar->drawnAt < redrawMilliseconds;
    bool isDone = progress->doneBytes == progress->totalBytes;
    if (hasNothingToShow || (isFresh && !isDone))
        return;
    bar->drawnAt = now;
    if (progress->totalBytes == 0) {
        fprintf(stderr, "\r%s so far\033[K", sxcSizeText(progress->doneBytes).text);
        return;
    }

    double share = (double)progress->doneBytes / (double)progress->totalBytes;
    char speed[64];
    char words[160];
    describeSpeed(progress, now - bar->startedAt, speed, sizeof speed);
    sxcFormat(words, sizeof words, "%3d%%  %s of %s  %s", (int)(100 * share),
              sxcSizeText(progress->doneBytes).text, sxcSizeText(progress->totalBytes).text, speed);

    /* A line that wraps could not be drawn over. */
    size_t room = columns() - 1;
    size_t width = sxcMin(widestBar, room - sxcMin(room, usualColumns - 20));
    char line[200];
    char cells[widestBar];
    memset(cells, '.', sizeof cells);
    memset(cells, '#', (size_t)(share * (double)width));
    sxcFormat(line, sizeof line, "[%.*s] %s", (int)width, cells, words);
    fprintf(stderr, "\r%.*s\033[K", (int)room, line);
}

void sxcEraseProgress(const SxcProgressBar *bar)
{
    if (bar->drawnAt)
        fputs("\r\033[K", stderr);
}
