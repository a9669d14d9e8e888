/* Tells Cooja which memory to keep for each mote. */
SECTIONS {
    cooja_dataStart = ADDR(.data);
    cooja_dataSize = SIZEOF(.data);
    cooja_bssStart = ADDR(.bss);
    cooja_bssSize = SIZEOF(.bss);
}
INSERT AFTER .bss;
