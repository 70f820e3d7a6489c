namespace OrtZipServ.Format;

internal sealed class MemorySource(ReadOnlyMemory<byte> memory) : IByteSource
{
    public long Length => memory.Length;

    public void Read(long offset, Span<byte> into) => memory.Span.Slice(checked((int)offset), into.Length).CopyTo(into);
}
