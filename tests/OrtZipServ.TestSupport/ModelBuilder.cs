using Google.Protobuf;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.TestSupport;

/// <summary>
/// Builds a small standard ONNX model, or a subgraph of one. Methods return the name of the value they make.
/// </summary>
internal sealed class ModelBuilder(ElementType type = ElementType.Float, string prefix = "")
{
    /// <summary>The depth of <see cref="X"/>: enough for a square matrix of any type to gain.</summary>
    public const int Width = 128;

    private int _count;

    public ModelProto Model { get; } = new()
    {
        IrVersion = 9,
        Graph = new GraphProto { Name = $"{prefix}graph" },
        OpsetImport = { new OperatorSetIdProto { Domain = "", Version = 18 } },
    };

    public GraphProto Graph => Model.Graph;

    /// <summary>The input <c>x</c>, of shape <c>[tokens, Width]</c>.</summary>
    public string X => Graph.Input.Any(input => input.Name == "x") ? "x" : Input("x", type, "tokens", Width);

    /// <summary><c>y = MatMul(x, w)</c>.</summary>
    public static ModelBuilder Linear(ElementType type = ElementType.Float, int seed = 1)
    {
        var builder = new ModelBuilder(type);
        builder.Output(builder.Node("MatMul", [builder.X, builder.Add(Tensor("w", type, [Width, Width], seed))]));
        return builder;
    }

    /// <summary>Seeded Gaussian values that are exactly BF16, in <c>raw_data</c>.</summary>
    public static TensorProto Tensor(string name, ElementType type, long[] dims, int seed = 1) =>
        Tensor(
            name,
            type,
            dims,
            Weights.Gaussian(1, (int)dims.Aggregate(1L, (a, b) => a * b), seed).Select(Weights.ToSingle));

    public static TensorProto Tensor(string name, ElementType type, long[] dims, IEnumerable<float> values) => new()
    {
        Name = name,
        DataType = type,
        Dims = { dims },
        RawData = ByteString.CopyFrom(type switch
        {
            ElementType.Float => Weights.Bytes(values.ToArray()),
            ElementType.Float16 => Weights.Bytes(values.Select(value => (Half)value).ToArray()),
            _ => Weights.Bytes(values.Select(value => Weights.Round(value)).ToArray()),
        }),
    };

    /// <summary>Uniform values that use every bit of their type.</summary>
    public static TensorProto InexactTensor(string name, ElementType type, params long[] dims)
    {
        var random = new Random(1);
        return Tensor(
            name,
            type,
            dims,
            Enumerable.Range(0, (int)(dims[0] * dims[1])).Select(_ => (random.NextSingle() - 0.5f) / 7));
    }

    public static AttributeProto Subgraph(string name, ModelBuilder body) =>
        new() { Name = name, Type = AttributeType.Graph, G = body.Graph };

    public static void PointAt(TensorProto tensor, params (string Key, object Value)[] entries)
    {
        tensor.ClearData();
        tensor.DataLocation = DataLocation.External;
        tensor.ExternalData.Add(
            entries.Select(entry => new StringStringEntryProto { Key = entry.Key, Value = $"{entry.Value}" }));
    }

    public string Input(string name, ElementType elementType, params object[] shape)
    {
        Graph.Input.Add(ZipGraph.Value(name, elementType, shape));
        return name;
    }

    public void Output(string name, ElementType? elementType = null) =>
        Graph.Output.Add(ZipGraph.Value(name, elementType ?? type));

    /// <summary>An initializer with values of its own.</summary>
    public string Weight(string name, params long[] dims) => Add(Tensor(name, type, dims, seed: 100 + _count++));

    public string Add(TensorProto initializer)
    {
        Graph.Initializer.Add(initializer);
        return initializer.Name;
    }

    public string Constant(TensorProto value) =>
        Node("Constant", [], new AttributeProto { Name = "value", Type = AttributeType.Tensor, T = value });

    /// <summary>A node with one output. An operator outside the standard domain is written "domain:Op".</summary>
    public string Node(string op, string[] inputs, params AttributeProto[] attributes)
    {
        string[] parts = op.Split(':');
        string name = $"{prefix}{parts[^1]}_{_count++}";
        NodeProto node = NodeProto.Create(parts[^1], inputs, $"{name}_output", attributes);
        node.Name = name;
        if (parts is [var domain, _])
        {
            node.Domain = domain;
            Import(domain);
        }

        Graph.Node.Add(node);
        return node.Output[0];
    }

    /// <summary>Makes <paramref name="body"/>'s nodes the local function "local:<paramref name="name"/>".</summary>
    public FunctionProto Function(string name, string[] inputs, ModelBuilder body)
    {
        Model.Functions.Add(new FunctionProto
        {
            Domain = "local",
            Name = name,
            Input = { inputs },
            Output = { body.Graph.Node[^1].Output },
            Node = { body.Graph.Node },
            OpsetImport = { body.Model.OpsetImport },
        });
        return Model.Functions[^1];
    }

    /// <summary>
    /// Moves the initializers to data files beside <paramref name="path"/>, unaligned, and saves the model.
    /// </summary>
    public string SaveExternal(string path, Func<TensorProto, string>? fileOf = null)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        foreach (TensorProto tensor in Graph.Initializer)
        {
            string location = fileOf?.Invoke(tensor) ?? Path.GetFileName(path) + ".data";
            using var data = new FileStream(Path.Join(Path.GetDirectoryName(path), location), FileMode.Append);
            ByteString bytes = tensor.RawData;
            PointAt(tensor, ("location", location), ("offset", data.Length), ("length", bytes.Length));
            bytes.WriteTo(data);
        }

        return Save(path);
    }

    public string Save(string path)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        File.WriteAllBytes(path, Model.ToByteArray());
        return path;
    }

    private void Import(string domain)
    {
        if (Model.OpsetImport.All(opset => opset.Domain != domain))
        {
            Model.OpsetImport.Add(new OperatorSetIdProto { Domain = domain, Version = 1 });
        }
    }
}
