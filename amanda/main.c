/* amsxc, an application for Amanda. docs/amanda.md sets it up. */
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sxc/sxc.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "amanda/plugin.h"
#include "base/arithmetic.h"
#include "base/file.h"
#include "base/number.h"
#include "base/url.h"

static bool support(SxcPlugin *plugin)
{
    (void)plugin;
    printf("CONFIG YES\nHOST YES\nDISK YES\nMAX-LEVEL %d\nINDEX-LINE YES\nMESSAGE-LINE YES\nRECORD "
           "YES\n"
           "EXCLUDE-FILE YES\nCLIENT-ESTIMATE YES\nMULTI-ESTIMATE YES\nTIMESTAMP YES\n",
           sxcMostLevel);
    return true;
}

static void onErased(const char *tape)
{
    printf("Erased %s\n", tape);
}

/* What "amadmin CONFIG find" prints. If that has failed, every dump would seem to be dropped. */
static bool readKept(SxcPlugin *plugin, SxcNames *kept)
{
    bool isListing = false;
    char *line = NULL;
    for (size_t size = 0; plugin->error.status == sxcOk && getline(&line, &size, stdin) > 0;) {
        char stamp[16];
        struct tm parts = {0};
        isListing |= sxcStartsWith(line, "date ") || sxcStartsWith(line, "No dump to list");
        if (strptime(line, "%F %T", &parts) &&
            strftime(stamp, sizeof stamp, "%Y%m%d%H%M%S", &parts) &&
            sxcNamesAdd(kept, stamp) == SXC_NO_NAME)
            (void)SXC_NO_MEMORY(&plugin->error);
    }
    free(line);
    return plugin->error.status == sxcOk &&
           ((isListing && !ferror(stdin) && plugin->config[0]) ||
            SXC_FAIL(&plugin->error, sxcErrorInvalid,
                     "usage: amadmin CONFIG find | amsxc reclaim --config CONFIG"));
}

/* A dump that is still running is in no listing, so the newest are left alone. */
static bool reclaim(SxcPlugin *plugin)
{
    SxcNames kept = {0};
    char before[16] = "";
    struct tm parts;
    time_t now = time(NULL);
    if (localtime_r(&(time_t){now + 1 - (time_t)sxcMin(plugin->hours, (uint64_t)now / 3600) * 3600},
                    &parts))
        strftime(before, sizeof before, "%Y%m%d%H%M%S", &parts);
    bool good = readKept(plugin, &kept) &&
                sxcOpenCatalogue(&plugin->catalogue, plugin->settings.state, &plugin->error) &&
                (plugin->forgetsAll ||
                 !sxcWouldForgetAll(&plugin->catalogue, plugin->config, &kept, before) ||
                 SXC_FAIL(&plugin->error, sxcErrorInvalid,
                          "the listing has none of the dumps of \"%s\", so it may be another "
                          "configuration's; --forget-all takes it as it is",
                          plugin->config)) &&
                sxcReclaim(&plugin->catalogue, &plugin->settings, plugin->config, &kept, before,
                           onErased, &plugin->error);
    sxcNamesFree(&kept);
    return good;
}

typedef struct Command {
    const char *name;
    bool (*run)(SxcPlugin *plugin);
    bool needsSettings;
    bool readsFiles;
    int errorFd; /* each has its own way to fail */
    const char *errorFormat;
} Command;

static const Command commands[] = {
    {"support", support, false, false, STDERR_FILENO, "amsxc: %s\n"},
    {"selfcheck", sxcSelfCheck, true, true, STDOUT_FILENO, "ERROR %s\n"},
    {"estimate", sxcEstimateLevels, true, true, STDOUT_FILENO, "ERROR %s\n"},
    {"backup", sxcDump, true, true, sxcMessageFd, "sendbackup: error [%s]\n"},
    {"restore", sxcRecall, true, false, STDERR_FILENO, "amsxc: %s\n"},
    {"validate", sxcValidate, true, false, STDERR_FILENO, "amsxc: %s\n"},
    {"index", sxcReindex, false, false, STDERR_FILENO, "amsxc: %s\n"},
    {"reclaim", reclaim, true, false, STDERR_FILENO, "amsxc: %s\n"},
};

/* Properties are ignored, since whoever edits Amanda's files need not be root. */
static bool readOption(SxcPlugin *plugin, const char *name, const char *value)
{
    const struct {
        const char *name;
        const char **text;
    } texts[] = {{"--config", &plugin->config},       {"--host", &plugin->host},
                 {"--disk", &plugin->disk},           {"--device", &plugin->device},
                 {"--timestamp", &plugin->timestamp}, {"--target", &plugin->target},
                 {"--directory", &plugin->target}};
    for (size_t i = 0; i < SXC_COUNT(texts); i++)
        *texts[i].text = strcmp(name, texts[i].name) == 0 ? value : *texts[i].text;
    plugin->wantsIndex |= strcmp(name, "--index") == 0;
    uint64_t level = 0;
    if ((strcmp(name, "--hours") == 0 && sxcParseNumber(value, &plugin->hours)) ||
        (strcmp(name, "--level") == 0 && (sxcParseNumber(value, &level) || level > sxcMostLevel)))
        return SXC_FAIL(&plugin->error, sxcErrorInvalid, "%s cannot be \"%s\"", name, value);
    return ((strcmp(name, "--level") != 0 || SXC_PUSH(&plugin->levels, (unsigned)level)) &&
            (strcmp(name, "--exclude-file") != 0 || SXC_PUSH(&plugin->excludes, value))) ||
           SXC_NO_MEMORY(&plugin->error);
}

static bool readArguments(SxcPlugin *plugin, char **words)
{
    bool good = true;
    for (; good && *words; words++) {
        if (strcmp(*words, "--record") == 0) {
            plugin->records = true;
        } else if (strcmp(*words, "--forget-all") == 0) {
            plugin->forgetsAll = true;
        } else if (!sxcStartsWith(*words, "--")) {
            good = SXC_PUSH(&plugin->paths, *words) || SXC_NO_MEMORY(&plugin->error);
        } else {
            good = words[1] ? readOption(plugin, words[0], words[1])
                            : SXC_FAIL(&plugin->error, sxcErrorInvalid, "%s needs a value", *words);
            words += good;
        }
    }
    plugin->device = plugin->device[0] ? plugin->device : plugin->disk;
    return good;
}

static bool dropCapabilities(SxcPlugin *plugin)
{
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};
    return getuid() == 0 ||
           syscall(SYS_capset, &(struct __user_cap_header_struct){_LINUX_CAPABILITY_VERSION_3, 0},
                   none) == 0 ||
           SXC_FAIL(&plugin->error, sxcErrorResources, "cannot give up its capabilities: %s",
                    sxcErrnoText(errno));
}

/* Its caller chose all this, and has less privilege. */
static bool resetSurroundings(void)
{
    sxcRaiseFileLimit();
    signal(SIGPIPE, SIG_IGN);
    for (int fd = 0; fd <= sxcIndexFd; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            return false;
    }
    return clearenv() == 0;
}

int main(int count, char **arguments)
{
    if (count == 2 && strcmp(arguments[1], "--version") == 0)
        return printf("amsxc %s\n", sxcVersion()) < 0;
    bool asksForHelp = count == 2 && strcmp(arguments[1], "--help") == 0;
    const Command *command = commands;
    while (count > 1 && command < commands + SXC_COUNT(commands) &&
           strcmp(command->name, arguments[1]) != 0)
        command++;
    if (count < 2 || command == commands + SXC_COUNT(commands) || !resetSurroundings()) {
        fputs("amsxc is run by Amanda, except for: amadmin CONFIG find | amsxc reclaim --config "
              "CONFIG [--hours 48]\n",
              asksForHelp ? stdout : stderr);
        return asksForHelp ? 0 : 2;
    }
    SxcPlugin plugin = {"", "", "", "", "", ".", 48, .error = SXC_NO_ERROR};
    bool good =
        readArguments(&plugin, arguments + 2) &&
        (!command->needsSettings || sxcLoadAmandaSettings(&plugin.settings, &plugin.error)) &&
        (command->readsFiles || dropCapabilities(&plugin)) && command->run(&plugin);
    good = (fflush(stdout) == 0 ||
            SXC_FAIL(&plugin.error, sxcErrorIo, "cannot write: %s", sxcErrnoText(errno))) &&
           good;
    for (char *at = plugin.error.message; (at = strchr(at, '\n'));)
        *at = ' ';
    if (!good)
        dprintf(command->errorFd, command->errorFormat, plugin.error.message);
    sxcCloseCatalogue(&plugin.catalogue);
    sxcFreeAmandaSettings(&plugin.settings);
    free(plugin.levels.items);
    free(plugin.excludes.items);
    free(plugin.paths.items);
    free(plugin.tapes.items);
    /* Amanda takes 1 for success. */
    return good ? 0 : 2;
}
