using Google.Protobuf;

namespace OrtZipServ.Rewrite.Onnx;

internal sealed partial class AttributeProto
{
    public IEnumerable<GraphProto> AllGraphs => G is null ? Graphs : Graphs.Prepend(G);

    public static AttributeProto Of(string name, long value) =>
        new() { Name = name, Type = AttributeType.Int, I = value };

    public static AttributeProto OfFloat(string name, float value) =>
        new() { Name = name, Type = AttributeType.Float, F = value };

    public static AttributeProto OfString(string name, string value) =>
        new() { Name = name, Type = AttributeType.String, S = ByteString.CopyFromUtf8(value) };
}
