namespace OrtZipServ.Format;

internal sealed class MemorySink(Memory<byte> memory) : IByteSink
{
    public void Write(long offset, ReadOnlySpan<byte> bytes) => bytes.CopyTo(memory.Span[checked((int)offset)..]);
}
