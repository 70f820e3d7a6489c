namespace OrtZipServ.Rewrite.Onnx;

internal sealed partial class NodeProto
{
    public bool IsStandard => Domain is "" or "ai.onnx";

    /// <summary>The graphs in this node's attributes: the branches of an If, the body of a Loop or Scan.</summary>
    public IEnumerable<GraphProto> Subgraphs => Attribute.SelectMany(attribute => attribute.AllGraphs);

    /// <summary>The value of a Constant node that holds a dense tensor.</summary>
    public TensorProto? ConstantValue => Is("Constant") && Output.Count == 1 ? Find("value")?.T : null;

    public static NodeProto Create(string opType, string[] inputs, string output, params AttributeProto[] attributes) =>
        new() { OpType = opType, Input = { inputs }, Output = { output }, Attribute = { attributes } };

    public static NodeProto Constant(string output, TensorProto value) =>
        Create("Constant", [], output, new AttributeProto { Name = "value", Type = AttributeType.Tensor, T = value });

    /// <summary>Whether this is the standard operator <paramref name="opType"/>.</summary>
    public bool Is(string opType) => OpType == opType && IsStandard;

    public AttributeProto? Find(string name) => Attribute.FirstOrDefault(attribute => attribute.Name == name);

    public long Int(string name, long fallback) => Find(name)?.I ?? fallback;

    public float Float(string name, float fallback) => Find(name)?.F ?? fallback;

    /// <summary>The name of an optional input, or "" when it is absent.</summary>
    public string OptionalInput(int index) => index < Input.Count ? Input[index] : "";
}
