/* mover: the iSCSI target, from its settings to its last flush. */
#include <malloc.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/number.h"
#include "cli/json.h"
#include "cli/verbs.h"
#include "target/connection.h"
#include "target/server.h"

static void warnIfSecretsShow(const char *path, const SxcSettings *settings)
{
    struct stat status;
    for (size_t i = 0; i < settings->clients.count; i++) {
        if (settings->clients.items[i].secret && stat(path, &status) == 0 &&
            (status.st_mode & S_IROTH)) {
            fprintf(stderr, "sxc: warning: %s holds secrets, and every user can read it\n", path);
            return;
        }
    }
}

static bool gatherSettings(const SxcOptions *options, SxcSettings *settings, SxcError *error)
{
    const SxcCommand *command = &options->command;
    *settings = (SxcSettings){.listen = options->listen,
                              .target = options->target,
                              .profileName = options->profile,
                              .keyFolder = command->keyFolder,
                              .noAuth = options->noAuth,
                              .siteFile = command->siteFile,
                              .initiator = command->initiator,
                              .timeoutSeconds = command->timeoutSeconds,
                              .force = command->flags & sxcForce};
    if (options->settings && !sxcLoadSettings(options->settings, settings, error))
        return false;
    warnIfSecretsShow(options->settings, settings);
    for (size_t i = 0; i < options->servedCount; i++) {
        const SxcServed *served = &options->served[i];
        if (!(served->kind == sxcDeviceAny
                  ? sxcAddFault(settings, served->text, error)
                  : sxcAddLun(settings, served->kind, served->text, error)))
            return false;
    }
    return sxcCompleteSettings(settings, error);
}

static json_t *describeLun(const SxcLun *lun, size_t number, const char *url)
{
    const SxcIdentity *identity = &lun->identity;
    char designator[2 * SXC_MAX_DESIGNATOR + 1];
    return json_pack(
        "{so ss so ss so so ss sb}", "lun", sxcJsonCount(number), "url", url, "device",
        sxcJsonText(lun->handle->shownUrl.text), "kind", sxcIsTape(identity) ? "tape" : "disk",
        "block_size", sxcJsonCount(identity->blockSize), "blocks",
        sxcJsonCount(identity->blockCount), "designator",
        sxcFormatHex(designator, identity->designator.value, identity->designator.length),
        "read_only", lun->readOnly);
}

/* Scripts wait for this: once it is out, connections are served. */
static void announce(const SxcTarget *target, const char *portal, bool asJson)
{
    const char *name = target->settings->target;
    json_t *luns = json_array();
    if (!asJson)
        printf("Listening on %s as %s\n", portal, name);
    for (size_t i = 0; i < target->lunCount; i++) {
        const SxcLun *lun = &target->luns[i];
        const SxcIdentity *identity = &lun->identity;
        char url[400];
        sxcFormat(url, sizeof url, SXC_ISCSI_SCHEME "%s/%s/%zu", portal, name, i);
        json_array_append_new(luns, describeLun(lun, i, url));
        if (!asJson)
            printf("  %s is %s (%s%s)\n", url, lun->handle->shownUrl.text,
                   sxcIsTape(identity)
                       ? "tape"
                       : sxcSizeText(identity->blockCount * identity->blockSize).text,
                   lun->readOnly ? ", read-only" : "");
    }
    if (asJson)
        sxcPrintJson(json_pack("{ss ss ss sO}", "status", sxcStatusName(sxcOk), "portal", portal,
                               "target", name, "luns", luns),
                     false);
    json_decref(luns);
    fflush(stdout);
}

int sxcMoverVerb(const SxcOptions *options)
{
    /* Otherwise each command's buffer is mapped, faulted in and given back. */
    mallopt(M_MMAP_THRESHOLD, 2 << 20);
    mallopt(M_TRIM_THRESHOLD, 16 << 20);
    SxcError error = SXC_NO_ERROR;
    SxcSettings settings;
    int status = sxcExitRefused;
    /* The port comes first, so that no image is created for a target that cannot start. */
    int listener = gatherSettings(options, &settings, &error) ? sxcListen(&settings, &error) : -1;
    if (listener >= 0) {
        SxcTarget target;
        int stopFd;
        if (sxcOpenTarget(&target, &settings, sxcPrintLog, &error) &&
            (stopFd = sxcPrepareToServe(&error)) >= 0) {
            announce(&target, sxcAddressOf(listener, false).text, options->json);
            sxcServe(&target, listener, stopFd);
            status = sxcFlushTarget(&target, &error) ? sxcExitDone : sxcExitFailed;
        }
        sxcCloseTarget(&target);
        close(listener);
    }
    sxcFreeSettings(&settings);
    if (status == sxcExitFailed)
        sxcPrintLog(error.message);
    return status == sxcExitRefused ? sxcRefuseFor(options, &error) : status;
}
