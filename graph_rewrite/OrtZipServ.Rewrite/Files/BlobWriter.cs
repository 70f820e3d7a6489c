using OrtZipServ.Format;
using OrtZipServ.Rewrite.Selection;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Encodes blobs into a data file. While one is encoded, the one before is read back, decoded and compared with its
/// weight, and the next weight is loaded. That keeps the cores busy during writes.
/// </summary>
internal sealed class BlobWriter(ModelWriter writer, WorkMeter meter)
{
    // The codec reads a weight in pieces of a few KiB. Up to this size, it is much faster to read it whole, once.
    private const long MaxBufferBytes = 128 << 20;
    private const int ReadBytes = 1 << 20;

    /// <summary>Gives each blob's tensor its data and its length.</summary>
    /// <exception cref="ModelException">A blob does not decode to its weight.</exception>
    public void Write(IReadOnlyList<PlannedBlob> blobs)
    {
        EncodeAll([.. blobs.Where(blob => writer.Find(blob.Identity) is null)]);
        foreach (PlannedBlob blob in blobs)
        {
            blob.Tensor.Source = writer.Find(blob.Identity)!;
            blob.Tensor.Dims.Add(blob.Tensor.Source.Length);
        }
    }

    public static void Check(PlannedBlob blob, IByteSource weight, CancellationToken cancellation)
    {
        if (!BlobDecoder.Matches(blob.Tensor.Values(), weight, cancellation))
        {
            throw new ModelException(
                $"'{blob.WeightName}' did not decode to its own values. Check the disk and memory, and try again.");
        }
    }

    private static bool FitsBuffer(long bytes) => bytes <= MaxBufferBytes;

    /// <summary>A widened weight is buffered as it is stored, in half the space.</summary>
    private static long StoredBytes(IByteSource source) =>
        source is WidenedSource widened ? StoredBytes(widened.Narrow) : source.Length;

    private void EncodeAll(List<PlannedBlob> blobs)
    {
        long bufferBytes = blobs.Select(blob => StoredBytes(blob.Source)).Where(FitsBuffer).DefaultIfEmpty().Max();
        byte[][] buffers = [new byte[bufferBytes], new byte[bufferBytes]];
        IByteSource? LoadAt(int place) => place < blobs.Count ? Load(blobs[place].Source, buffers[place % 2]) : null;

        using var background = new BackgroundThread();
        IByteSource? weight = LoadAt(0);
        Task<IByteSource?> next = background.Run(() => LoadAt(1));
        foreach ((int place, PlannedBlob blob) in blobs.Index())
        {
            IByteSource encoded = weight!;
            Encode(blob, encoded);
            weight = next.GetAwaiter().GetResult();
            next = background.Run(() =>
            {
                Check(blob, encoded, meter.Cancellation);
                return LoadAt(place + 2);
            });
        }

        next.GetAwaiter().GetResult();
    }

    private IByteSource Load(IByteSource source, byte[] buffer)
    {
        if (source is WidenedSource widened)
        {
            return widened with { Narrow = Load(widened.Narrow, buffer) };
        }

        if (!FitsBuffer(source.Length))
        {
            return source;
        }

        int length = (int)source.Length;
        Workers.For(
            (length + ReadBytes - 1) / ReadBytes,
            piece =>
            {
                int start = (int)piece * ReadBytes;
                source.Read(start, buffer.AsSpan(start, Math.Min(ReadBytes, length - start)));
            },
            meter.Cancellation);
        return new MemorySource(buffer.AsMemory(0, length));
    }

    private void Encode(PlannedBlob blob, IByteSource weight)
    {
        meter.Step($"Compressing {blob.WeightName}", weight.Length);
        blob.Tensor.Source = writer.Append(blob.Identity, blob.Source, sink =>
            BlobEncoder.Encode(weight, blob.Layout, blob.Statistics, sink, meter.Cancellation).Size);
    }
}
