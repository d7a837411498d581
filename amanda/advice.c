#include "amanda/advice.h"

#include "amanda/settings.h"

const char *sxcAdviceForAmanda(SxcRemedy remedy)
{
    switch (remedy) {
    case sxcRemedyWait:
        return "\"wait\" in " SXC_AMANDA_SETTINGS " sets how long a dump or restore waits for it";
    case sxcRemedyOverwrite:
    case sxcRemedyAppendOrOverwrite:
        return "a dump continues only on a blank tape, so erase this one or take it out "
               "of " SXC_AMANDA_SETTINGS;
    case sxcRemedyForceWrite:
    case sxcRemedyForceUnclaimed:
    case sxcRemedyForceOverwrite:
    case sxcRemedyForceTake:
    case sxcRemedySeek:
    case sxcRemedyNameKey:
        return "check the cartridge, and the url of its <tape> in " SXC_AMANDA_SETTINGS;
    default:
        return NULL;
    }
}
