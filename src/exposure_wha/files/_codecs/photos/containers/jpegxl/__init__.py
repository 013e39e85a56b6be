"""The header of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs does not expose."""
