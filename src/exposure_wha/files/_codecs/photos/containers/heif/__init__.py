"""The HEIF container (ISO/IEC 23008-12) of HEIC and AVIF files."""
