/* The CC2538SF53. netrig loads each mote's settings into a flash page of their own. */
MEMORY {
    flash (rx) : ORIGIN = 0x200000, LENGTH = 448K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 32K
}

ENTRY(boot)
stored_settings = ORIGIN(flash) + LENGTH(flash);
stack_top = ORIGIN(ram) + LENGTH(ram);

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .data : { *(.data*) } > ram
    .bss (NOLOAD) : { *(.bss*) *(COMMON) } > ram
}

ASSERT(SIZEOF(.data) == 0, "nothing copies initial values to RAM")
ASSERT(SIZEOF(.bss) <= LENGTH(ram) - 4K, "the stack needs 4 KiB")
