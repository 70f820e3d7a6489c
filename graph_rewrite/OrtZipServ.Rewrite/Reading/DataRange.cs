using Microsoft.Win32.SafeHandles;
using OrtZipServ.Format;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>
/// A tensor's place in a data file. Ranges are equal if their places are, whichever model names them. Without an open
/// handle, each read opens the file for itself.
/// </summary>
internal sealed class DataRange(string path, long start, long length, SafeFileHandle? open) : IByteSource
{
    public string Path => path;

    public long Start => start;

    public long Length => length;

    public void Read(long offset, Span<byte> into)
    {
        using SafeFileHandle? own = open is null ? File.OpenHandle(path) : null;
        new FileSource(open ?? own!, start, length).Read(offset, into);
    }

    public override bool Equals(object? obj) =>
        obj is DataRange other && (path, start, length) == (other.Path, other.Start, other.Length);

    public override int GetHashCode() => HashCode.Combine(path, start, length);
}
