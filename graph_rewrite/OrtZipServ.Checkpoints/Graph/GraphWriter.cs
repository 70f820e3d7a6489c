using System.Globalization;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>Appends to an ONNX graph. A method that makes a value returns its name.</summary>
internal sealed class GraphWriter
{
    private const string ContribDomain = "com.microsoft";

    private readonly HashSet<string> _constants = [];
    private readonly UniqueNames _names;

    public GraphWriter() => _names = new UniqueNames(Model);

    public ModelProto Model { get; } = new()
    {
        IrVersion = 10,
        ProducerName = "OrtZipServ",
        Graph = new GraphProto { Name = "decoder" },
        OpsetImport =
        {
            new OperatorSetIdProto { Domain = "", Version = 21 },
            new OperatorSetIdProto { Domain = ContribDomain, Version = 1 },
        },
    };

    /// <summary>What the names of the next nodes start with, such as "/model/layers.0/mlp".</summary>
    public string Scope { get; set; } = "";

    public static AttributeProto Attribute(string name, long value) => AttributeProto.Of(name, value);

    public static AttributeProto Attribute(string name, double value) => AttributeProto.OfFloat(name, (float)value);

    public static AttributeProto Attribute(string name, string value) => AttributeProto.OfString(name, value);

    /// <summary>Declares an input. Each dimension is a number or a name.</summary>
    public string Input(string name, ElementType type, params object[] shape)
    {
        Model.Graph.Input.Add(Describe(name, type, shape));
        return name;
    }

    /// <summary>Declares an output. Each dimension is a number or a name.</summary>
    public string Output(string name, ElementType type, params object[] shape)
    {
        Model.Graph.Output.Add(Describe(name, type, shape));
        return name;
    }

    /// <summary>Declares the type and shape of a value inside the graph.</summary>
    public string Shaped(string value, ElementType type, params object[] shape)
    {
        Model.Graph.ValueInfo.Add(Describe(value, type, shape));
        return value;
    }

    public string Initializer(string name, TensorProto tensor)
    {
        if (_constants.Add(name))
        {
            tensor.Name = name;
            Model.Graph.Initializer.Add(tensor);
        }

        return name;
    }

    /// <summary>An initializer whose values stay where they are until the model is written.</summary>
    public string Initializer(string name, StoredTensor stored)
    {
        var tensor = new TensorProto { DataType = stored.Type, Dims = { stored.Shape } };
        tensor.SetData(stored.Bytes);
        return Initializer(name, tensor);
    }

    public string Int64s(params long[] values) => Initializer(
        $"/constants/[{string.Join(',', values.Select(value => value.ToString(CultureInfo.InvariantCulture)))}]",
        TensorProto.Int64s(values));

    /// <summary>A constant of no dimensions. One of another type than FP32 is cast as the model loads.</summary>
    public string Scalar(double value, ElementType type = ElementType.Float) => Cast(
        Initializer(
            string.Create(CultureInfo.InvariantCulture, $"/constants/{(float)value}"),
            new TensorProto { DataType = ElementType.Float, FloatData = { (float)value } }),
        ElementType.Float,
        type);

    /// <summary>A standard operator with one output.</summary>
    public string Node(string opType, string[] inputs, params AttributeProto[] attributes) =>
        Add("", opType, inputs, [NewName(opType)], attributes)[0];

    /// <summary>One of ONNX Runtime's own operators. An empty name leaves an output out.</summary>
    public string[] Contrib(string opType, string[] inputs, string[] outputs, params AttributeProto[] attributes) =>
        Add(ContribDomain, opType, inputs, outputs, attributes);

    /// <summary>Cuts the last axis.</summary>
    public string[] Split(string value, params long[] sizes) =>
        Add("", "Split", [value, Int64s(sizes)], [.. sizes.Select(_ => NewName("Split"))], [Attribute("axis", -1)]);

    public string Reshape(string value, params long[] shape) => Node("Reshape", [value, Int64s(shape)]);

    public string Cast(string value, ElementType from, ElementType to) =>
        from == to ? value : Node("Cast", [value], Attribute("to", (long)to));

    public string Scale(string value, double factor, ElementType type) =>
        factor == 1 ? value : Node("Mul", [value, Scalar(factor, type)]);

    /// <summary>Gives the last node's output the name that the graph's users know it by.</summary>
    public void NameLast(string name) => Model.Graph.Node[^1].Output[0] = name;

    public string NewName(string what) => _names.Next($"{Scope}/{what}");

    private static ValueInfoProto Describe(string name, ElementType type, object[] shape)
    {
        IEnumerable<DimensionProto> dimensions = shape.Select(size => size is string symbol
            ? new DimensionProto { DimParam = symbol }
            : new DimensionProto { DimValue = (int)size });
        var tensor = new TensorTypeProto { ElemType = type, Shape = new TensorShapeProto { Dim = { dimensions } } };
        return new ValueInfoProto { Name = name, Type = new TypeProto { TensorType = tensor } };
    }

    private string[] Add(string domain, string opType, string[] inputs, string[] outputs, AttributeProto[] attributes)
    {
        Model.Graph.Node.Add(new NodeProto
        {
            Name = outputs[0],
            Domain = domain,
            OpType = opType,
            Input = { inputs },
            Output = { outputs },
            Attribute = { attributes },
        });
        return outputs;
    }
}
