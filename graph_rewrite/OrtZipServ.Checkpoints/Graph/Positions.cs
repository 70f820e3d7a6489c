using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>
/// The graph's two inputs of tokens, and what follows from their shapes. Rows are padded on the right.
/// </summary>
internal sealed class Positions
{
    private readonly GraphWriter _writer;
    private readonly string _mask;

    public Positions(GraphWriter writer)
    {
        (_writer, writer.Scope) = (writer, "/positions");
        Tokens = writer.Input("input_ids", ElementType.Int64, DecoderGraph.Batch, DecoderGraph.Length);
        _mask = writer.Input("attention_mask", ElementType.Int64, DecoderGraph.Batch, DecoderGraph.TotalLength);
        Total = Columns(_mask);
        AttentionLengths = Array.ConvertAll(
            [LastOf(_mask), Total], length => writer.Cast(length, ElementType.Int64, ElementType.Int32));
    }

    public string Tokens { get; }

    /// <summary>The length of the longest row, cache included, as a vector of one.</summary>
    public string Total { get; }

    /// <summary>Each row's last position, and <see cref="Total"/>, as GroupQueryAttention takes them.</summary>
    public string[] AttentionLengths { get; }

    /// <summary>Of <c>[batch, tokens, width]</c>, each row's last token that is not padding.</summary>
    public string LastToken(string states, int width)
    {
        _writer.Scope = "/last_token";
        string start = _writer.Node("Sub", [Total, Columns(Tokens)]);
        string column = LastOf(_writer.Node("Slice", [_mask, start, Total, _writer.Int64s(1)]));
        string zeros = _writer.Node("ConstantOfShape", [_writer.Int64s(width)], new AttributeProto
        {
            Name = "value",
            Type = AttributeType.Tensor,
            T = TensorProto.Int64s(0),
        });
        string indices = _writer.Node("Add", [_writer.Reshape(column, -1, 1, 1), zeros]);
        return _writer.Node("GatherElements", [states, indices], Attribute("axis", 1));
    }

    private string Columns(string matrix) =>
        _writer.Node("Gather", [_writer.Node("Shape", [matrix]), _writer.Int64s(1)]);

    private string LastOf(string mask) => _writer.Node(
        "Sub", [_writer.Node("ReduceSum", [mask, _writer.Int64s(1)], Attribute("keepdims", 0)), _writer.Int64s(1)]);
}
