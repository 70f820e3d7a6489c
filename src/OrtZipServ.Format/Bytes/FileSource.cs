using Microsoft.Win32.SafeHandles;

namespace OrtZipServ.Format;

/// <summary>A range of an open file. The caller keeps the handle open.</summary>
internal sealed class FileSource(SafeFileHandle file, long start, long length) : IByteSource
{
    public long Length => length;

    public void Read(long offset, Span<byte> into)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset, length - into.Length);
        while (!into.IsEmpty)
        {
            int count = RandomAccess.Read(file, into, start + offset);
            if (count == 0)
            {
                throw new EndOfStreamException($"The file ends before byte {start + length}, where a tensor should.");
            }

            offset += count;
            into = into[count..];
        }
    }
}
