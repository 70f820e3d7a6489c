using System.Globalization;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Tests;

public sealed class SafetensorsTests
{
    private const string Header = """
        {"b":{"dtype":"F32","shape":[],"data_offsets":[12,16]},"__metadata__":{"format":"pt"},
         "a":{"dtype":"BF16","shape":[2,3],"data_offsets":[0,12]},
         "e":{"dtype":"I64","shape":[0,9],"data_offsets":[12,12]}}
        """;

    private static readonly byte[] Data = [.. Enumerable.Range(0, 16).Select(i => (byte)i)];

    [Fact]
    public void Read_GivesViewsOfTheData_WhateverTheOrderOfTheEntries()
    {
        Dictionary<string, StoredTensor> tensors = Read(TestCheckpoint.WithHeader(Header + "   ", Data));

        Assert.Equal(["a", "b", "e"], tensors.Keys.Order());
        Assert.Equal([2, 3], tensors["a"].Shape);
        Assert.Equal(ElementType.Float, tensors["b"].Type);
        Assert.Equal(Data[12..], Bytes(tensors["b"]));
    }

    [Theory]
    [InlineData("[12,16]", "[8,12]", "'b' overlaps")]
    [InlineData("[12,16]", "[13,17]", "'b' follows a gap")]
    [InlineData("[12,16]", "[16,12]", "'b' has -4 bytes")]
    [InlineData("[0,12]", "[-12,0]", "'a' lacks a sound")]
    [InlineData("[2,3]", "[2,4]", "'a' has 12 bytes for BF16 [2, 4]")]
    [InlineData("[2,3]", "[2,3.5]", "'a' lacks a sound")]
    [InlineData("[0,9]", "[4294967296,4294967296]", "'e' has 0 bytes")]
    [InlineData("\"e\"", "\"a\"", "'a' twice")]
    [InlineData("BF16", "Q4_K", "unknown type 'Q4_K'")]
    [InlineData("}}", "}", "not valid JSON")]
    public void Read_RefusesAnImpossibleHeader(string sound, string damaged, string words) => Assert.Contains(
        words,
        Assert.Throws<InvalidDataException>(() => Read(TestCheckpoint.WithHeader(Header.Replace(sound, damaged), Data)))
            .Message);

    /// <summary>A file is refused, or its tensors have the sizes of their shapes and are exactly its data.</summary>
    [Fact]
    public void Fuzz_NeverGivesAnUnsoundTensor()
    {
        int rounds =
            int.Parse(Environment.GetEnvironmentVariable("ORTZIP_FUZZ_ROUNDS") ?? "5000", CultureInfo.InvariantCulture);
        string[] words =
            ["0", "1", "-1", "4", "9223372036854775807", "1e400", "null", "[]", "{}", "\"\\ud800\"", ",", "\""];
        int accepted = 0;
        for (int seed = 0; seed < rounds; seed++)
        {
            var random = new Random(seed);
            int at = random.Next(Header.Length - 2);
            string header = Header.Remove(at, random.Next(3)).Insert(at, words[random.Next(words.Length)]);
            byte[] file = TestCheckpoint.WithHeader(seed % 3 == 0 ? Header : header, Data);
            file[random.Next(file.Length)] ^= (byte)(seed % 3 == 1 ? 0 : random.Next(256));
            file = seed % 7 == 0 ? file[..random.Next(file.Length)] : file;
            try
            {
                StoredTensor[] tensors = [.. Read(file).Values];
                Assert.All(tensors, tensor => Assert.Equal(
                    tensor.Shape.Aggregate((long)tensor.Type.Bits(), (a, b) => checked(a * b)),
                    8 * tensor.Bytes.Length));
                Assert.Equal(file[(8 + BitConverter.ToInt32(file))..], tensors.SelectMany(Bytes));
                accepted++;
            }
            catch (InvalidDataException)
            {
                // The only exception that a damaged file may cause.
            }
        }

        Assert.InRange(accepted, 1, rounds / 2);
    }

    private static Dictionary<string, StoredTensor> Read(byte[] file) => SafetensorsHeader.Read(new MemorySource(file));

    private static byte[] Bytes(StoredTensor tensor)
    {
        byte[] bytes = new byte[tensor.Bytes.Length];
        tensor.Bytes.Read(0, bytes);
        return bytes;
    }
}
