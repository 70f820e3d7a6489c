using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>Shows stored tensors in the form that a graph needs. Nothing is read until the view is.</summary>
internal static class TensorViews
{
    public static StoredTensor Widened(this StoredTensor tensor) => tensor.Type == ElementType.Float
        ? tensor
        : new StoredTensor(ElementType.Float, tensor.Shape, new WidenedSource(tensor.Bytes, tensor.Type));

    /// <summary>The parts one after another, along their first axis.</summary>
    public static StoredTensor Join(params StoredTensor[] parts)
    {
        parts = InOneType(parts);
        return parts is [var only] ? only : new StoredTensor(
            parts[0].Type,
            [parts.Sum(part => part.Shape[0]), .. parts[0].Shape[1..]],
            new JoinedSource([.. parts.Select(part => part.Bytes)]));
    }

    /// <summary>Parts of one shape, along a new first axis.</summary>
    public static StoredTensor Stack(StoredTensor[] parts) =>
        Join(parts) with { Shape = [parts.Length, .. parts[0].Shape] };

    /// <summary>Cuts a tensor into <paramref name="count"/> matrices with as many columns as it has.</summary>
    public static StoredTensor[] Cut(this StoredTensor tensor, int count)
    {
        long[] shape = [tensor.Shape[..^1].Aggregate((a, b) => a * b) / count, tensor.Shape[^1]];
        long bytes = tensor.Bytes.Length / count;
        StoredTensor Part(int place) => new(tensor.Type, shape, new SliceSource(tensor.Bytes, place * bytes, bytes));
        return [.. Enumerable.Range(0, count).Select(Part)];
    }

    /// <summary>A row of one matrix, then that row of the other, and so on.</summary>
    public static StoredTensor Interleave(StoredTensor even, StoredTensor odd)
    {
        StoredTensor[] pair = InOneType([even, odd]);
        return new StoredTensor(
            pair[0].Type,
            [2 * even.Shape[0], even.Shape[1]],
            new InterleavedSource(pair[0].Bytes, pair[1].Bytes, pair[0].Bytes.Length / even.Shape[0]));
    }

    private static StoredTensor[] InOneType(StoredTensor[] parts) =>
        parts.All(part => part.Type == parts[0].Type) ? parts : Array.ConvertAll(parts, Widened);

    private sealed class JoinedSource : IByteSource
    {
        private readonly IByteSource[] _parts;
        private readonly long[] _starts;

        public JoinedSource(IByteSource[] parts)
        {
            (_parts, _starts) = (parts, new long[parts.Length]);
            for (int part = 0; part < parts.Length; part++)
            {
                _starts[part] = Length;
                Length += parts[part].Length;
            }
        }

        public long Length { get; }

        public void Read(long offset, Span<byte> into)
        {
            int found = Array.BinarySearch(_starts, offset);
            for (int part = found >= 0 ? found : ~found - 1; !into.IsEmpty; part++)
            {
                long within = offset - _starts[part];
                int count = (int)Math.Min(into.Length, _parts[part].Length - within);
                _parts[part].Read(within, into[..count]);
                offset += count;
                into = into[count..];
            }
        }
    }

    private sealed class InterleavedSource(IByteSource even, IByteSource odd, long rowBytes) : IByteSource
    {
        public long Length => even.Length + odd.Length;

        public void Read(long offset, Span<byte> into)
        {
            while (!into.IsEmpty)
            {
                (long row, long within) = Math.DivRem(offset, rowBytes);
                int count = (int)Math.Min(into.Length, rowBytes - within);
                (row % 2 == 0 ? even : odd).Read((row / 2 * rowBytes) + within, into[..count]);
                offset += count;
                into = into[count..];
            }
        }
    }
}
