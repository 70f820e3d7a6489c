using System.Buffers.Binary;
using System.Security.Cryptography;
using Google.Protobuf;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;

namespace OrtZipServ.Rewrite.Records;

/// <summary>The checks that a restore record holds. Stored models depend on them: they must not change.</summary>
internal static class Fingerprints
{
    /// <summary>
    /// Covers what the graph computes, and not how it is saved, so a tool may move its tensors or add metadata.
    /// </summary>
    public static ByteString OfGraph(ModelProto model)
    {
        using var sha = SHA256.Create();
        var hashing = new CryptoStream(Stream.Null, sha, CryptoStreamMode.Write);
        using (var writer = new BinaryWriter(new BufferedStream(hashing)))
        {
            void Write<T>(ICollection<T> items, Action<T> write)
            {
                writer.Write(items.Count);
                items.ToList().ForEach(write);
            }

            foreach (GraphProto graph in model.AllGraphs())
            {
                writer.Write(graph.Node.Count);
                Write(graph.Input, input => writer.Write(input.Name));
                Write(graph.Output, output => writer.Write(output.Name));
            }

            foreach (NodeProto node in model.AllNodes())
            {
                Write([node.Domain, node.OpType], writer.Write);
                Write(node.Input, writer.Write);
                Write(node.Output, writer.Write);
                Write(node.Attribute, attribute =>
                {
                    Write([attribute.Name, attribute.S.ToBase64()], writer.Write);
                    Write([attribute.I, .. attribute.Ints], writer.Write);
                    Write([attribute.F, .. attribute.Floats], writer.Write);
                });
            }

            foreach ((string name, TensorProto tensor) in model.NamedTensors())
            {
                writer.Write(name);
                Write([(long)tensor.DataType, .. tensor.Dims], writer.Write);
            }
        }

        return ByteString.CopyFrom(sha.Hash);
    }

    /// <summary>The tensors that the model's nodes read as blobs.</summary>
    public static HashSet<TensorProto> Blobs(ModelProto model)
    {
        HashSet<string> names = [.. model.AllNodes().SelectMany(ZipNodeBuilder.BlobsOf)];
        return new(
            model.NamedTensors().Where(named => names.Contains(named.Name)).Select(named => named.Tensor),
            ReferenceEqualityComparer.Instance);
    }

    /// <summary>A blob's own checksum, which validating the blob proves; the CRC-32C of any other tensor.</summary>
    public static uint OfTensor(TensorProto tensor, bool isBlob, CancellationToken cancellation)
    {
        IByteSource values = tensor.Values();
        if (isBlob)
        {
            Span<byte> stored = stackalloc byte[sizeof(uint)];
            values.Read(values.Length - stored.Length, stored);
            return BinaryPrimitives.ReadUInt32LittleEndian(stored);
        }

        Crc32C checksum = default;
        values.ForEachChunk((chunk, _) => checksum = checksum.Then(chunk), cancellation);
        return checksum.Value;
    }
}
