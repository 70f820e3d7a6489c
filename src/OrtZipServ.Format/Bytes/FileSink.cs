using Microsoft.Win32.SafeHandles;

namespace OrtZipServ.Format;

/// <summary>An open file from <paramref name="start"/> on. The caller keeps the handle open.</summary>
internal sealed class FileSink(SafeFileHandle file, long start) : IByteSink
{
    public void Write(long offset, ReadOnlySpan<byte> bytes) => RandomAccess.Write(file, bytes, start + offset);
}
