#include "cli/notices.h"

#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "base/error.h"
#include "cli/json.h"

enum {
    mostKept = 100
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static json_t *kept;

void sxcShowDeviceNotice(void *context, const SxcDeviceNotice *notice)
{
    (void)context;
    char sentence[SXC_MESSAGE_SIZE];
    sxcMaskControls(sxcFormat(sentence, sizeof sentence, "%s", notice->sentence));
    /* On a terminal, the line may hold the progress bar. */
    fprintf(stderr, "%sNote: %s.\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", sentence);
    pthread_mutex_lock(&lock);
    if (!kept)
        kept = json_array();
    if (json_array_size(kept) < mostKept)
        json_array_append_new(
            kept, json_pack("{ss so}", "code", notice->code, "reason", sxcJsonText(sentence)));
    pthread_mutex_unlock(&lock);
}

json_t *sxcTakeDeviceNotices(void)
{
    pthread_mutex_lock(&lock);
    json_t *notices = kept ? kept : json_array();
    kept = NULL;
    pthread_mutex_unlock(&lock);
    return notices;
}
