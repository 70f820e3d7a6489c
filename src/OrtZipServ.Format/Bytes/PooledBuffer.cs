using System.Buffers;

namespace OrtZipServ.Format;

/// <summary>Scratch memory with arbitrary contents, borrowed until disposal.</summary>
internal sealed class PooledBuffer<T>(int length) : IDisposable
{
    private readonly T[] _array = ArrayPool<T>.Shared.Rent(length);

    public Span<T> Span => _array.AsSpan(0, length);

    public void Dispose() => ArrayPool<T>.Shared.Return(_array);
}
