using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>
/// The cosines and sines of each rope. They are not stored, since they could add an eighth to a small model: ONNX
/// Runtime computes them from the frequencies, once, as it loads the graph.
/// </summary>
internal sealed class RopeTables(DecoderGraph graph, Positions positions)
{
    private readonly Dictionary<Rope, string[]> _tables = [];

    private GraphWriter Writer => graph.Writer;

    /// <summary>The two tables, each of <c>[positions, pairs]</c>.</summary>
    public string[] Of(Rope rope) => _tables.TryGetValue(rope, out string[]? made) ? made : _tables[rope] = Make(rope);

    private string[] Make(Rope rope)
    {
        Writer.Scope = $"/rope.{_tables.Count}";
        int context = graph.Options.Context;
        if (rope.Extended is not (int after, float[] extended) || context <= after)
        {
            return Tables(Angles(rope.Frequencies, context), rope);
        }

        // The tables for short and for long sequences lie end to end, and a step takes only the rows that it needs. An
        // If would copy a whole table at every step.
        string angles =
            Writer.Node("Concat", [Angles(rope.Frequencies, after), Angles(extended, context)], Attribute("axis", 0));
        string isLong = Writer.Node("Greater", [positions.Total, Writer.Int64s(after)]);
        string start =
            Writer.Node("Mul", [Writer.Cast(isLong, ElementType.Bool, ElementType.Int64), Writer.Int64s(after)]);
        string end = Writer.Node("Add", [start, positions.Total]);
        return Array.ConvertAll(Tables(angles, rope), table => Writer.Node("Slice", [table, start, end]));
    }

    private string Angles(float[] frequencies, int count)
    {
        string places = Writer.Node("Range", [Writer.Scalar(0), Writer.Scalar(count), Writer.Scalar(1)]);
        var stored = new TensorProto
        {
            DataType = ElementType.Float,
            Dims = { frequencies.Length },
            FloatData = { frequencies },
        };
        stored.SetData(stored.Values());
        return Writer.Node(
            "Mul", [Writer.Reshape(places, -1, 1), Writer.Initializer(Writer.NewName("frequencies"), stored)]);
    }

    private string[] Tables(string angles, Rope rope) => Array.ConvertAll(["Cos", "Sin"], function => Writer.Cast(
        Writer.Scale(Writer.Node(function, [angles]), rope.Amplitude, ElementType.Float),
        ElementType.Float,
        graph.Type));
}
