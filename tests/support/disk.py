"""A disk that can be full, read-only or slow to sync, for one folder of a process that is started with `env`."""

import subprocess

from support.outside import program

SOURCE = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The fault is the target of a link, which changes in one step. */
static char fault(const char *path) {
    const char *folder = getenv("FAULTY_FOLDER");
    char kind = 0;
    return strncmp(path, folder, strlen(folder)) || readlink(getenv("FAULT_LINK"), &kind, 1) < 1 ? 0 : kind;
}

static char fault_of(int descriptor) {
    char link[40], path[4096] = "";
    sprintf(link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) < 0 ? 0 : fault(path);
}

ssize_t pwrite64(int descriptor, const void *data, size_t size, off64_t at) {
    char kind = fault_of(descriptor);
    if (kind == 'f' || kind == 'r') return errno = kind == 'f' ? ENOSPC : EROFS, -1;
    return ((typeof(&pwrite64))dlsym(RTLD_NEXT, "pwrite64"))(descriptor, data, size, at);
}

int faulty_open(const char *path, int flags, mode_t mode) __asm__("open64");
int faulty_open(const char *path, int flags, mode_t mode) {
    if ((flags & O_ACCMODE || (flags & O_CREAT && access(path, F_OK))) && fault(path) == 'r') return errno = EROFS, -1;
    return openat(AT_FDCWD, path, flags, mode);
}

int fdatasync(int descriptor) {
    while (fault_of(descriptor) == 's') usleep(10000);
    return ((typeof(&fdatasync))dlsym(RTLD_NEXT, "fdatasync"))(descriptor);
}

int fsync(int descriptor) { return fdatasync(descriptor); }
"""


def compile_faults(folder):
    library = folder / "faults.so"
    subprocess.run(
        [program("gcc"), "-shared", "-fPIC", "-x", "c", "-o", library, "-"],
        input=SOURCE,
        text=True,
        check=True,
    )
    return library


class Disk:
    def __init__(self, library, folder, link):
        self.env = {"LD_PRELOAD": str(library), "FAULTY_FOLDER": str(folder), "FAULT_LINK": str(link)}
        self._link = link

    def fail(self, kind):
        """`full`, `read-only` or `slow`: a sync then does not return."""
        self._link.symlink_to(kind)

    def mend(self):
        self._link.unlink()
