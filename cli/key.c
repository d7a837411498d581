/* key new. */
#include "cli/entries.h"
#include "cli/failure.h"
#include "transform/keys.h"

int sxcKeyNewVerb(const SxcOptions *options)
{
    SxcError error = SXC_NO_ERROR;
    const char *folder = sxcKeyFolder(options->command.keyFolder);
    const char *name = options->operands[0];
    if (!sxcCreateKey(folder, name, &error))
        return sxcRefuseFor(options, &error);
    if (options->json)
        sxcPrintJson(json_pack("{ss ss so}", "status", sxcStatusName(sxcOk), "name", name, "folder",
                               sxcJsonText(folder)),
                     false);
    else if (!options->quiet)
        fprintf(stderr,
                "Made %s/%s.key. Keep a copy elsewhere: without it, nothing can be decrypted.\n",
                folder, name);
    return sxcExitDone;
}
