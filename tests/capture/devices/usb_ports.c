/* Preloaded with the mock cards: card N is at the USB port that the file $CARDS/portN names, if it exists. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

static int asked_about;

int snd_ctl_open(void **control, const char *name, int mode) {
    int (*next)(void **, const char *, int) = dlsym(RTLD_NEXT, "snd_ctl_open");
    sscanf(name, "hw:%d", &asked_about);
    return next(control, name, mode);
}

const char *snd_ctl_card_info_get_longname(const void *about) {
    static char long_name[80];
    char path[4096], port[40] = "";
    snprintf(path, sizeof path, "%s/port%d", getenv("CARDS"), asked_about);
    FILE *file = fopen(path, "r");
    if (!file)
        return "";
    fgets(port, sizeof port, file);
    fclose(file);
    snprintf(long_name, sizeof long_name, "Maker Array at %s, full speed", port);
    return long_name;
}
