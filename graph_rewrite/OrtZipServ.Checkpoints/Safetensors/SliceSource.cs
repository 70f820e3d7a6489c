using OrtZipServ.Format;

namespace OrtZipServ.Checkpoints.Safetensors;

/// <summary>A range of another source.</summary>
internal sealed class SliceSource(IByteSource whole, long start, long length) : IByteSource
{
    public long Length => length;

    public void Read(long offset, Span<byte> into) => whole.Read(start + offset, into);
}
