using Google.Protobuf;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.TestSupport;

/// <summary>Builds a small model of our operators by docs/operators.md, without the rewriter.</summary>
internal sealed class ZipGraph
{
    public const string Domain = "ai.ortzipserv";

    public GraphProto Graph { get; } = new() { Name = "test" };

    /// <summary>A value of unknown rank, or of the given shape: numbers, names, and null for an unnamed size.</summary>
    public static ValueInfoProto Value(string name, ElementType type, object?[]? shape = null)
    {
        var tensor = new TensorTypeProto { ElemType = type, Shape = shape is null ? null : new TensorShapeProto() };
        foreach (object? size in shape ?? [])
        {
            tensor.Shape!.Dim.Add(size switch
            {
                int number => new DimensionProto { DimValue = number },
                string symbol => new DimensionProto { DimParam = symbol },
                _ => new DimensionProto(),
            });
        }

        return new ValueInfoProto { Name = name, Type = new TypeProto { TensorType = tensor } };
    }

    public static AttributeProto Int(string name, long value) =>
        new() { Name = name, Type = AttributeType.Int, I = value };

    /// <summary>A node whose attributes repeat the blob's header. It is named after its output.</summary>
    public static NodeProto Node(string op, byte[] blob, string[] inputs, string output) => new()
    {
        Name = $"{output}_node",
        OpType = op,
        Domain = Domain,
        Input = { inputs },
        Output = { output },
        Attribute =
        {
            Int("rows", BitConverter.ToInt32(blob, 8)),
            Int("depth", BitConverter.ToInt32(blob, 12)),
            Int("base", BitConverter.ToInt32(blob, 16)),
        },
    };

    public ZipGraph Input(string name, ElementType type, object?[]? shape = null)
    {
        Graph.Input.Add(Value(name, type, shape));
        return this;
    }

    /// <summary>Adds a one-dimensional initializer, unless there is one of that name.</summary>
    public ZipGraph Initializer(string name, ElementType type, int length, byte[] bytes)
    {
        if (Graph.Initializer.All(tensor => tensor.Name != name))
        {
            var data = ByteString.CopyFrom(bytes);
            Graph.Initializer.Add(new TensorProto { Name = name, DataType = type, Dims = { length }, RawData = data });
        }

        return this;
    }

    /// <summary>Adds a ZipMatMul whose result is the graph output <paramref name="y"/>.</summary>
    public ZipGraph MatMul(
        byte[] blob, ElementType type, string x = "x", string y = "y", string? bias = null, string blobName = "blob") =>
        Add(Node("ZipMatMul", blob, bias is null ? [x, blobName] : [x, blobName, bias], y), blobName, blob, type);

    /// <summary>Adds a ZipGather whose result is the graph output <paramref name="y"/>.</summary>
    public ZipGraph Gather(
        byte[] blob, ElementType type, string indices = "indices", string y = "y", string blobName = "blob")
    {
        NodeProto node = Node("ZipGather", blob, [blobName, indices], y);
        node.Attribute.Add(Int("to", (long)type));
        return Add(node, blobName, blob, type);
    }

    public byte[] ToModelBytes() => new ModelProto
    {
        IrVersion = 8,
        Graph = Graph,
        OpsetImport =
        {
            new OperatorSetIdProto { Domain = "", Version = 17 },
            new OperatorSetIdProto { Domain = Domain, Version = 1 },
        },
    }.ToByteArray();

    private ZipGraph Add(NodeProto node, string blobName, byte[] blob, ElementType type)
    {
        Graph.Node.Add(node);
        Graph.Output.Add(Value(node.Output[0], type));
        return Initializer(blobName, ElementType.Uint8, blob.Length, blob);
    }
}
