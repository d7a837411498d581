/* LeakSanitizer traces its own process, which the kernel forbids one that gained capabilities. */
#include <sanitizer/lsan_interface.h>
#include <sys/auxv.h>

int __lsan_is_turned_off(void)
{
    return (int)getauxval(AT_SECURE);
}
